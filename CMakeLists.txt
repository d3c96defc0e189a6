cmake_minimum_required(VERSION 3.20)
project(endpoint_ddp)

if("$ENV{ROS_DISTRO}" MATCHES "^(foxy|galactic|humble|iron)$")
  message(FATAL_ERROR "endpoint_ddp needs ROS 2 Jazzy, and $ENV{ROS_DISTRO} is sourced. "
    "In a shell with no ROS 2 sourced, scripts/build installs Jazzy for itself. "
    "The command endpoint-ddp needs only `cargo build --release`.")
endif()

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)
find_program(CARGO cargo HINTS "$ENV{HOME}/.cargo/bin" REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Clearance.msg msg/SolverStatus.msg msg/TrackingError.msg action/MoveTo.action
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# rclrs looks for bindings in share/*/rust, and for libraries in lib, under AMENT_PREFIX_PATH.
# So the build folder gets a prefix with our own bindings and this package's libraries, and for
# each of ROS's prefixes one with its libraries and headers alone.
set(rust_prefix "${CMAKE_CURRENT_BINARY_DIR}/rust")
file(MAKE_DIRECTORY "${rust_prefix}")
file(CREATE_LINK "${CMAKE_CURRENT_BINARY_DIR}" "${rust_prefix}/lib" SYMBOLIC)
string(REPLACE ":" ";" prefixes "$ENV{AMENT_PREFIX_PATH}")
list(REMOVE_ITEM prefixes "${CMAKE_INSTALL_PREFIX}")
set(cargo_prefixes "${rust_prefix}")
foreach(prefix IN LISTS prefixes)
  string(MD5 name "${prefix}")
  file(MAKE_DIRECTORY "${rust_prefix}/${name}")
  foreach(folder lib include)
    file(CREATE_LINK "${prefix}/${folder}" "${rust_prefix}/${name}/${folder}" SYMBOLIC)
  endforeach()
  string(APPEND cargo_prefixes ":${rust_prefix}/${name}")
endforeach()
file(WRITE "${rust_prefix}/AMENT_PREFIX_PATH" "${cargo_prefixes}")
list(JOIN prefixes ":" prefixes)

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS cmake/rust_bindings.py)
execute_process(COMMAND_ERROR_IS_FATAL ANY
  COMMAND "${CMAKE_COMMAND}" -E env "AMENT_PREFIX_PATH=${prefixes}"
  "${Python3_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/cmake/rust_bindings.py"
  --out "${rust_prefix}" --own "${CMAKE_CURRENT_BINARY_DIR}/rosidl_adapter/${PROJECT_NAME}"
  # What rclrs uses.
  action_msgs/*/* builtin_interfaces/*/* rcl_interfaces/*/* rosgraph_msgs/msg/Clock
  # What the node uses.
  ${PROJECT_NAME}/*/* diagnostic_msgs/msg/DiagnosticArray geometry_msgs/msg/PoseStamped
  nav_msgs/msg/Odometry nav_msgs/msg/Path sensor_msgs/msg/JointState std_msgs/msg/Float64MultiArray
  std_msgs/msg/String std_srvs/srv/SetBool std_srvs/srv/Trigger trajectory_msgs/msg/JointTrajectory
  sensor_msgs/msg/Imu sensor_msgs/msg/PointCloud2 visualization_msgs/msg/MarkerArray
  geometry_msgs/msg/TwistStamped)

if(DEFINED ENV{CARGO_TARGET_DIR})
  get_filename_component(cargo_target "$ENV{CARGO_TARGET_DIR}" ABSOLUTE)
else()
  set(cargo_target "${CMAKE_CURRENT_BINARY_DIR}/cargo")
endif()
set(cargo "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS
  "AMENT_PREFIX_PATH=${cargo_prefixes}" "CARGO_TARGET_DIR=${cargo_target}" "${CARGO}")

# Cargo reports progress on standard error, which colcon would take for a warning.
add_custom_target(programs ALL VERBATIM WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  COMMAND ${cargo} build --release --locked --quiet --features ros --bins)
add_dependencies(programs ${PROJECT_NAME}__rosidl_generator_c ${PROJECT_NAME}__rosidl_typesupport_c)

install(PROGRAMS "${cargo_target}/release/mpc_node" "${cargo_target}/release/endpoint-ddp"
  "${cargo_target}/release/base_estimator" DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS "${cargo_target}/release/endpoint-ddp" DESTINATION bin)
install(DIRECTORY python/ DESTINATION lib/${PROJECT_NAME} USE_SOURCE_PERMISSIONS
  PATTERN __pycache__ EXCLUDE)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME})

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  add_test(NAME cargo COMMAND ${cargo} test --locked WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
  set_tests_properties(cargo PROPERTIES TIMEOUT 1800)
  ament_add_pytest_test(ros test/ros TIMEOUT 1200 WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
