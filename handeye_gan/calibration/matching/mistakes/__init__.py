"""When the streams do not fit as they are, find the mistake under which they do.

`poses`, `scale`, `images`, `joints` and `all_joints` list the hypotheses. `screen` ranks them cheaply, `inquiry`
matches and compares the likeliest, and `outcome` says what follows.
"""
