# The measured end effector against the goal. With no goal, against the pose that is held.

# The stamp is the measurement's, and the frame is the one that plans are made in.
std_msgs/Header header

# The distance, in metres.
float64 position_error

# The angle, in radians, of what the goal fixes: all of the rotation, one axis, or nothing (0).
float64 orientation_error

geometry_msgs/Pose measured
geometry_msgs/Pose goal
