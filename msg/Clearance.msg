# How near the measured robot is to touching something. Sent 20 times a second.

# The stamp is the measurement's.
std_msgs/Header header

# The least distance to an obstacle, in metres, and the two names. Below zero it is the depth of an
# overlap. With no obstacle it is infinite, and the names are empty.
float64 obstacle_distance
string link
string obstacle

# The same among the links that must stay apart.
float64 self_distance
string[2] links
