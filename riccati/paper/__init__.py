"""What the notebooks import: drawing, tables, sliders, and tests of the paper."""
