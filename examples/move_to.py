"""Moves the end effector to X Y Z, facing along x, and prints how that ended."""

import sys

import rclpy
from endpoint_ddp.action import MoveTo
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient

rclpy.init()
node, goal = rclpy.create_node("mover"), PoseStamped()
goal.pose.position.x, goal.pose.position.y, goal.pose.position.z = map(float, sys.argv[1:4])
client = ActionClient(node, MoveTo, "mpc_node/move_to")
client.wait_for_server()
rclpy.spin_until_future_complete(node, sent := client.send_goal_async(MoveTo.Goal(poses=[goal])))
rclpy.spin_until_future_complete(node, ended := sent.result().get_result_async())
result = ended.result().result
print(result.outcome, result.detail)
sys.exit(result.outcome != "arrived")
