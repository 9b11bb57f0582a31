"""Which flaws the cell has, what is published and offered, and the verdict.

changes, clusters   proposals of moves
candidates          the flaws that are looked for, with their priors
full_model          the solution with all of them
selection           which of them the data call for
nominal             the fit without those that the user's models keep
soundness, offer    which pose is published, and when a correction is offered
diagnosis           these steps in order
judge               σ and the verdict
wording, flaw_wording, best_step   what the user is told
"""
