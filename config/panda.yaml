# A RealSense on a Panda's flange. Copy it, and pass it as params_file:=FILE. Launch arguments override it.
/**:
  ros__parameters:
    mounting: eye-in-hand
    base_frame: panda_link0
    # The flange. panda_hand works too, and is the flange turned -45 degrees about z.
    effector_frame: panda_link8
    camera_frame: camera_color_optical_frame
    image_topic: /camera/camera/color/image_raw
    # The board has no default. Count inner corners, and measure a square on the board.
    # board: 9x6
    # square_m: 0.025
    # 0 solves only when recalibrate is called.
    period_s: 10.0
    # True where TF must not change unasked: a result then waits for accept.
    propose_only: false
