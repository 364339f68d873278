"""What a kernel is, the exact limits that the models share, and one file for each model.

A model is written as G/x², a function of x = q/kF, rs and perhaps w = u/kF². That ratio is
−kF² f_xc/4π: it is finite at q = 0, and coupling-constant scaling leaves x and w unchanged.
"""
