"""A robot in MuJoCo that stands in for the hardware under `mpc_node`."""
