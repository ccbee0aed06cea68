"""Write docs/papers.md and its figures: each paper's printed numbers beside ours."""

import caflisch
import morohosi
import morokoff
import silva
import surkov
from page import DOCS

INTRODUCTION = """\
# The papers' figures beside ours

This page repeats the experiments of the five papers that Quasipath builds on, and sets our results
beside theirs. `make papers` writes it and its plots, using [`converge` and `dimension`](studies.md)
with fixed seeds.

Each error is the root mean square over 25 independent runs. It is therefore accurate to about ±14%,
and the ratio of two errors to about ±20%. The rate α comes from fitting c·N^-α to the errors, where
N is the number of paths. [Methods](methods.md) explains the methods, which the tables name by the
papers' abbreviations:

| Abbreviation | Method |
|---|---|
| MC | Monte Carlo, with pseudo-random points |
| QMC, QR | Quasi-Monte Carlo, with quasi-random Sobol' points |
| QR-50 | Quasi-random points in the first 50 dimensions only |
| anti | Antithetic pairs of paths |
| BB | The Brownian bridge construction |
| TAY, Taylor | A Taylor expansion as a control variate |
| REO | Particle reordering |
| PCA | The principal components construction |

Our experiments differ from the papers' in two ways throughout. First, we use Joe and Kuo's Sobol'
points with Owen's scrambling, whereas the papers use older direction numbers, mostly without
randomisation. Second, we count an antithetic pair as two paths, whereas the papers count it as one.
The tables use their count, and the plots use ours.

In our copies of the papers, most plots survive only as captions and remarks, so we compare our
plots with those words.
"""

sections = [INTRODUCTION]
for paper in (morokoff, caflisch, surkov, silva, morohosi):
    print(paper.__name__, flush=True)
    sections.append(paper.section())
(DOCS / "papers.md").write_text("\n".join(sections), encoding="utf-8")
