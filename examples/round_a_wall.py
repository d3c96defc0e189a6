"""Plans the built-in arm's way round a thin wall, and writes report.html to watch it."""

from pathlib import Path

import endpoint_ddp_py as ddp

goal = {"type": "pose", "frame": "tool", "position": [0.35, 0.3, 0.2], "rpy": [0.3, 1.2, 0.6]}
plan = ddp.solve(
    {
        "format": 1,
        "robot": {"urdf": Path(__file__).parents[1] / "config/arm.urdf", "acceleration_limit": 12},
        "start": {"joints": {"shoulder_pan": -0.8, "shoulder_lift": 0.5}},
        "obstacles": {
            "floor": {"type": "plane"},
            "wall": {"type": "box", "size": [0.6, 0.01, 0.5], "position": [0.55, 0.0, 0.25]},
        },
        "margin": 0.01,
        "dt": "auto",
        "costs": [{"type": "velocity", "weight": 0.1}, {"type": "acceleration", "weight": 0.01}],
        "limits": ["joint_limits", "velocity_limits", "acceleration_limits", "collisions"],
        "phases": [{"steps": 30}],
        "endpoint": {"constraints": [goal, {"type": "velocity"}]},
    }
)
print(
    f"{plan.status}: {plan.time[-1]:.2f} s, never nearer than {plan.obstacle_distance.min():.3f} m"
)
plan.write("report.html")
