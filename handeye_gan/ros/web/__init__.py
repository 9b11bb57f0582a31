"""The page's web server. It knows nothing of ROS."""
