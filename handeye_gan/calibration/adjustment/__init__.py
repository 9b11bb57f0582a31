"""Robust least squares over a cell. docs/adjustment.md gives the equations.

Read it in this order:

linear                 least squares on augmented matrices
variable, state        a block of parameters, and a set of them by key
residual               what the solver asks of any kind of measurement
normal_equations       all residuals and the priors, summed over the keys that they share
solver, solution       the iteration, and its answer
folds, cross_validation, covariance   how good that answer is
variables/             what is estimated
views/                 the residual of a camera's views of a target
"""
