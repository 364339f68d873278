"""The paper's tables and figures, recomputed and set on one page."""
