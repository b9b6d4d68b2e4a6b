"""The chart in docs/performance.md, as SVG."""

_PANELS = {
    "median_ms": ("POST to the last of 10 partners", "median, ms; less is better", "{:.1f}"),
    "deliveries_a_second": ("Burst of 1,000 alerts × 10", "deliveries a second", "{:,}"),
}
_LONGEST_BAR = 190


def draw(figures):
    height = 70 + 30 * len(figures)
    parts = [f'<rect width="780" height="{height}" fill="#fff"/>']
    for column, (key, (title, unit, layout)) in enumerate(_PANELS.items()):
        left, most = 15 + 390 * column, max(system[key] for system in figures.values())
        parts += [
            f'<text x="{left}" y="24" font-weight="700">{title}</text>',
            f'<text x="{left}" y="43" fill="#555">{unit}</text>',
        ]
        for row, (name, system) in enumerate(figures.items()):
            top, width = 58 + 30 * row, _LONGEST_BAR * system[key] / most
            colour = "#0b5cad" if row == 0 else "#9aa5b1"
            parts += [
                f'<text x="{left}" y="{top + 15}">{name}</text>',
                f'<rect x="{left + 105}" y="{top}" width="{width:.0f}" height="20" '
                f'fill="{colour}"/>',
                f'<text x="{left + 111 + width:.0f}" y="{top + 15}">'
                f"{layout.format(system[key])}</text>",
            ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 780 {height}" '
        'font-family="sans-serif" font-size="14">\n' + "\n".join(parts) + "\n</svg>\n"
    )
