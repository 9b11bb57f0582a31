"""Robust least squares over a cell's cameras. docs/adjustment.md gives the equations.

Read it in this order:

linear                 least squares on augmented matrices
model, loop            what is predicted for one camera's views, with the residuals and their Jacobians
variable, variables/   what is estimated, one file for each effect
state                  a set of variables, by key
group, noise, fit      one camera's views, weighted into linear equations
normal_equations       all cameras' equations, summed over the keys that they share
folds, cross_validation, covariance   how good an answer is
solution, solver       the answer, and the iteration that finds it
"""
