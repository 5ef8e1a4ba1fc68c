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
  </ros2_control>

  <xacro:if value="${gazebo}">
    <gazebo>
      <plugin filename="gz_ros2_control-system" name="gz_ros2_control::GazeboSimROS2ControlPlugin">
        <parameters>$(arg controllers)</parameters>
      </plugin>
    </gazebo>
  </xacro:if>
</robot>
