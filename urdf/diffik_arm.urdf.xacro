<?xml version="1.0"?>
<!-- diffik_arm.urdf, fixed to the world and driven by ros2_control. -->
<robot name="diffik_arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- mock or gazebo -->
  <xacro:arg name="hardware" default="mock"/>
  <!-- The controller manager's parameter file. Only Gazebo, which hosts the manager, reads it from here. -->
  <xacro:arg name="controllers" default=""/>
  <xacro:property name="gazebo" value="${'$(arg hardware)' == 'gazebo'}"/>

  <xacro:include filename="diffik_arm.urdf"/>

  <link name="world"/>
  <joint name="world_joint" type="fixed">
    <parent link="world"/>
    <child link="base_link"/>
  </joint>

  <xacro:macro name="driven_joint" params="name start">
    <joint name="${name}">
      <command_interface name="position"/>
      <command_interface name="velocity"/>
      <state_interface name="position">
        <param name="initial_value">${start}</param>
      </state_interface>
      <state_interface name="velocity">
        <param name="initial_value">0.0</param>
      </state_interface>
    </joint>
  </xacro:macro>

  <ros2_control name="diffik_arm" type="system">
    <hardware>
      <xacro:if value="${gazebo}">
        <plugin>gz_ros2_control/GazeboSimSystem</plugin>
      </xacro:if>
      <xacro:unless value="${gazebo}">
        <plugin>mock_components/GenericSystem</plugin>
        <!-- Without this a velocity command moves nothing. -->
        <param name="calculate_dynamics">true</param>
      </xacro:unless>
    </hardware>
    <xacro:driven_joint name="shoulder_pan_joint" start="0.0"/>
    <xacro:driven_joint name="shoulder_lift_joint" start="-1.5708"/>
    <xacro:driven_joint name="elbow_joint" start="1.5708"/>
    <xacro:driven_joint name="wrist_1_joint" start="-1.5708"/>
    <xacro:driven_joint name="wrist_2_joint" start="-1.5708"/>
    <xacro:driven_joint name="wrist_3_joint" start="0.0"/>
    <xacro:if value="${gazebo}">
      <sensor name="wrist_sensor">
        <state_interface name="force.x"/>
        <state_interface name="force.y"/>
        <state_interface name="force.z"/>
        <state_interface name="torque.x"/>
        <state_interface name="torque.y"/>
        <state_interface name="torque.z"/>
      </sensor>
    </xacro:if>
  </ros2_control>

  <xacro:macro name="noise" params="stddev">
    <x><noise type="gaussian"><stddev>${stddev}</stddev></noise></x>
    <y><noise type="gaussian"><stddev>${stddev}</stddev></noise></y>
    <z><noise type="gaussian"><stddev>${stddev}</stddev></noise></z>
  </xacro:macro>

  <!-- It feels whatever touches wrist_3_link, and that link's weight. -->
  <gazebo reference="wrist_3_joint">
    <sensor name="wrist_sensor" type="force_torque">
      <always_on>true</always_on>
      <update_rate>500</update_rate>
      <force_torque>
        <frame>child</frame>
        <measure_direction>child_to_parent</measure_direction>
        <force><xacro:noise stddev="0.05"/></force>
        <torque><xacro:noise stddev="0.0025"/></torque>
      </force_torque>
    </sensor>
  </gazebo>

  <xacro:if value="${gazebo}">
    <gazebo>
      <plugin filename="gz_ros2_control-system" name="gz_ros2_control::GazeboSimROS2ControlPlugin">
        <parameters>$(arg controllers)</parameters>
      </plugin>
      <plugin filename="gz-sim-forcetorque-system" name="gz::sim::systems::ForceTorque"/>
    </gazebo>
  </xacro:if>
</robot>
