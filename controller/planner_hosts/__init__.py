"""Where a service's planner runs.

This is apart from `controller.service`, so that the planner's process does not load all of that.
"""
