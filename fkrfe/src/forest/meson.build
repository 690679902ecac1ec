# The forest's kernels.
