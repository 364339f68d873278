"""The kernel of a real density n(r) on a periodic grid, as a matrix and as an operator.

All forms are f(r, r′) = [f_xc(|r − r′|; n(r)) + f_xc(|r − r′|; n(r′))]/2, but for the matrix with
`average="wavevector"`.
"""
