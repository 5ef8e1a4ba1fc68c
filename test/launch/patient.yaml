# A loaded machine can hold up any process for longer than the default, which is rightly a fault.
/**:
  ros__parameters:
    joint_state_timeout: 2.0
    max_lead: 1.0
    stall_timeout: 3.0
