# A RealSense on an FR3's flange. Copy it, and pass it as params_file:=FILE. Launch arguments override it.
/**:
  ros__parameters:
    mounting: eye-in-hand
    base_frame: fr3_link0
    effector_frame: fr3_link8
    # The stock TF runs at about 15 Hz, which is enough. The driver's 1 kHz pose is that of the configured end
    # effector, not of the flange, so effector_frame must then name the same frame:
    # (franka_ros2's default configuration puts the driver in the namespace NS_1)
    # robot_topic: /NS_1/franka_robot_state_broadcaster/current_pose
    # effector_frame: fr3_hand_tcp
    camera_frame: camera_color_optical_frame
    image_topic: /camera/camera/color/image_raw
    # Count inner corners, and measure a square on the board.
    # board: 9x6
    # square_m: 0.025
