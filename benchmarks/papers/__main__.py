"""Write docs/papers.md and its figures: each paper's printed numbers beside ours."""

import caflisch
import morohosi
import morokoff
import silva
import surkov
from page import DOCS

INTRODUCTION = """\
# The papers' figures beside ours

`make papers` writes this page and its plots. It uses [`converge` and `dimension`](studies.md) with
fixed seeds. An error is the root mean square over 25 independent runs, so it is good to about ±14%,
and the ratio of two to about ±20%.

Two differences run through all of it. Our points are Joe and Kuo's Sobol' points under Owen's
scrambling, where the papers use older direction numbers, mostly unrandomised. And our N counts
paths, where the papers count an antithetic pair as one; the tables convert to their count, and the
plots use ours. Most of their plots survive only as captions and remarks, which is what ours are
compared with.
"""

sections = [INTRODUCTION]
for paper in (morokoff, caflisch, surkov, silva, morohosi):
    print(paper.__name__, flush=True)
    sections.append(paper.section())
(DOCS / "papers.md").write_text("\n".join(sections), encoding="utf-8")
