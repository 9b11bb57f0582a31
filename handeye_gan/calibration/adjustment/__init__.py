"""Robust least squares over a cell's cameras. docs/adjustment.md gives the equations.

Read it in this order:

variable, variables/   what is estimated, one file for each effect
state                  a set of variables, by key
model, loop            what they predict for one camera's views, with residuals and Jacobians
group, noise, fit      those views weighted into linear equations
normal_equations       all cameras' equations, summed over the keys that they share
solver                 the iteration
covariance, cross_validation, solution   how good the answer is
"""
