# What the controller is doing, and how its latest solve went. Sent with every cycle.

std_msgs/Header header

# waiting, holding, moving, tracking, arrived, unreachable, recovering, stale, blocked, paused or walking
string state

# Why, in a sentence. Empty when all is well.
string detail

# When the published plan comes to rest.
builtin_interfaces/Time arrival

# Goals taken and refused so far, and the cause of the latest refusal.
uint64 goals_accepted
uint64 goals_refused
string refusal

# Solves that gave no usable plan, and solves that ended too late to be used.
uint64 failed_solves
uint64 late_solves

# The latest solve, in the words of a result file, or `feasible` where its plan was fit to use
# before it had converged. Empty before the first.
string solver_status
uint32 iterations
float64 solve_seconds
float64 cost
float64 endpoint_error
float64 kkt_residual

# The estimated effort that the model lacks, for each joint of the trajectory.
float64[] disturbance
