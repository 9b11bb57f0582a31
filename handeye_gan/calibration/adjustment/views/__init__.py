"""The residual of one camera's views of a target.

model       what a state's variables do to the views
loop        the kinematic loop that each view closes, and its error
jacobians   how that error follows each variable
noise       the robust noise model, which is estimated from the data
fit         these together, as a Residual
single      the solver for one camera alone
"""
