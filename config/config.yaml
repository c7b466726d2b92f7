# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Merged over the paper's datasets in datasets.yaml. docs/settings.md lists the keys.

# Make the paper's datasets, figures and tables.
paper: true

# Values for every dataset that does not give its own.
defaults:
  sampler:
    method: blocked # or ptmcmc, the paper's own

# Your own datasets, such as:
#   ng15:
#     folder: data/ng15
#     noise: nanograv15
datasets: {}
