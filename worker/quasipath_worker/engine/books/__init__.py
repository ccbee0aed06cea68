"""Large books, which are valued as columns and split into blocks by pool.

There are up to three kinds of round. A sample of the pools is valued on plain paths, and weights
for a few paths are fitted to it. Then the book is valued on those weighted paths. Last, whatever
the weights do not fit is valued on plain paths.
"""
