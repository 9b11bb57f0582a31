# A camera on a stand, and the board on a Panda's hand. The result is panda_link0 -> camera_link.
/**:
  ros__parameters:
    mounting: eye-to-hand
    base_frame: panda_link0
    # The board must be rigid on this frame. Where it sits does not matter.
    effector_frame: panda_link8
    camera_frame: camera_color_optical_frame
    image_topic: /camera/camera/color/image_raw
    # A ChArUco board keeps working while the gripper hides part of it.
    # board: 6x4
    # square_m: 0.03
    # marker_m: 0.022
