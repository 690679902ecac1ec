# The filter's kernel.
