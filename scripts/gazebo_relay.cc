// Gazebo's half of the demo's and the tests' bridge, since its transport has no Python bindings.
// A line out:  nanoseconds, then each joint's name, position and velocity.
// A line in:   the count of joints and their names, then for each point its nanoseconds from the
//              start, its positions, its velocities and its efforts.
#include <cstdlib>
#include <iostream>
#include <sstream>

#include <gz/msgs/joint_trajectory.pb.h>
#include <gz/msgs/model.pb.h>
#include <gz/transport/Node.hh>

constexpr long long BILLION = 1000000000;

static void report(const gz::msgs::Model &model) {
  std::cout << model.header().stamp().sec() * BILLION + model.header().stamp().nsec();
  for (const auto &joint : model.joint())
    std::cout << ' ' << joint.name() << ' ' << joint.axis1().position() << ' ' << joint.axis1().velocity();
  std::cout << std::endl;
}

static gz::msgs::JointTrajectory parse(std::istringstream words) {
  gz::msgs::JointTrajectory trajectory;
  int joints = 0;
  words >> joints;
  for (int joint = 0; joint < joints; joint++) words >> *trajectory.add_joint_names();
  for (long long time; words >> time;) {
    auto &point = *trajectory.add_points();
    point.mutable_time_from_start()->set_sec(time / BILLION);
    point.mutable_time_from_start()->set_nsec(time % BILLION);
    for (auto *column : {point.mutable_positions(), point.mutable_velocities(), point.mutable_effort()})
      for (int joint = 0; joint < joints; joint++) words >> *column->Add();
  }
  return trajectory;
}

int main() {
  std::cout.precision(17);
  std::cin.tie(nullptr);
  gz::transport::Node node;
  auto trajectories = node.Advertise<gz::msgs::JointTrajectory>("/mpc_node/trajectory");
  node.Subscribe("/joint_states", report);
  for (std::string line; std::getline(std::cin, line);) trajectories.Publish(parse(std::istringstream(line)));
  std::_Exit(0);
}
