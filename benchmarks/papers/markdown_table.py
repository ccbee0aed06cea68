"""A table in Markdown. It is apart from page.py, whose plotting the benchmarks should not load."""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
