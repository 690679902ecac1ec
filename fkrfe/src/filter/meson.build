py.extension_module('_kolmogorov', '../../_kolmogorov.pyx', kwargs: extension)
