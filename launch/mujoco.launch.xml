<!-- A robot in MuJoCo under mpc_node. -->
<launch>
  <arg name="robot" default="z1" description="z1, go2, b1 (with a Z1 on its back) or arm (built in)"/>
  <arg name="scene" default="$(find-pkg-share endpoint_ddp)/config/mujoco/$(var robot).yaml" description="What to simulate"/>
  <arg name="params" default="$(find-pkg-share endpoint_ddp)/config/node/$(var robot).yaml" description="The node's parameter file"/>
  <arg name="window" default="false" description="Show MuJoCo's window"/>
  <arg name="rough" default="false" description="Add dry friction, a payload, noise and delay"/>
  <arg name="estimated" default="false" description="Take a legged robot's odometry from base_estimator and a noisy IMU"/>
  <arg name="goal_topic" default="goal_pose" description="The topic of goals"/>
  <arg name="rviz" default="false" description="Also start rviz"/>
  <arg name="frame" default="world" description="rviz's fixed frame: world for z1, odom for go2 and b1, base for arm"/>

  <node pkg="endpoint_ddp" exec="mujoco_bridge" output="screen">
    <param name="scene" value="$(var scene)" type="str"/>
    <param name="window" value="$(var window)"/>
    <param name="rough" value="$(var rough)"/>
    <param name="estimated" value="$(var estimated)"/>
  </node>
  <node pkg="endpoint_ddp" exec="base_estimator" output="screen" if="$(var estimated)">
    <param from="$(var params)"/>
    <param name="use_sim_time" value="true"/>
  </node>
  <group>
    <include file="$(find-pkg-share endpoint_ddp)/launch/mpc.launch.xml">
      <arg name="params" value="$(var params)"/>
      <arg name="use_sim_time" value="true"/>
    </include>
  </group>
</launch>
