"""The tables and figures of Torlo, Öffner and Ranocha (2022), computed again.

Each module is one part. Its `tasks` are independent calls with plain arguments and results, and its
`section` sets their results beside what the preprint prints.
"""
