"""What a call from Python adds, in microseconds. Run it where the module is installed."""

import time
from collections.abc import Callable
from statistics import median

import endpoint_ddp_py as ddp


def microseconds(call: Callable[[], object]) -> float:
    """The median time of a call, less the solver's own if it gives a plan."""
    times = []
    for _ in range(2000):
        began = time.perf_counter()
        result = call()
        whole = time.perf_counter() - began
        times.append(whole - (result.solve_seconds if isinstance(result, ddp.Plan) else 0))
    return 1e6 * median(times)


planner, controller = ddp.Planner(), ddp.Controller(None, "tool")
q, v = planner.solve().q[0], [0.0] * 6
goal = {"type": "pose", "frame": "tool", "position": [0.35, 0.3, 0.2], "rpy": [0.3, 1.2, 0.6]}
calls: dict[str, Callable[[], object]] = {
    "solve": planner.solve,
    "set_start": lambda: planner.set_start(q, v),
    "update of the goal": lambda: planner.update(
        endpoint={"constraints": [goal, {"type": "velocity"}]}
    ),
    "an idle step, whole": lambda: controller.step(time.perf_counter(), q, v),
}
for name, call in calls.items():
    print(f"{name:20} {microseconds(call):5.1f}")
