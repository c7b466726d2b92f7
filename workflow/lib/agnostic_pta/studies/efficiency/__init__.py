"""What the verdict would have found: sources of known strain, injected into an array's own residuals.

`quiet` takes out what the data hold already, `population` draws the sources, and `campaign` judges each in
the studies' batches. `curves` turns the calls into efficiencies and limits.
"""
