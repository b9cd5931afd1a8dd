from threadpoolctl import threadpool_limits

from benchmarks import convex_plan, planning, simulated_minute

with threadpool_limits(1):
    simulated_minute.run()
    planning.run()
    convex_plan.run()
