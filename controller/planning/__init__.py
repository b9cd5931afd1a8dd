"""What the plant should do to use least energy.

Each planner is a package. `dynamic` and `hybrid` build on `choices`; `convex` and `nonlinear` build
on `trajectory`. `plan` says what they all take and give.
"""
