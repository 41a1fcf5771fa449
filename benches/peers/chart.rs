//! Draws ratios as bars to either side of 1, on a logarithmic axis.

const ROW: usize = 20;
const TOP: usize = 44;

/// Where the ratio 1 is, and the width of a factor of two.
const PARITY: f64 = 470.0;
const OCTAVE: f64 = 85.0;

/// Each ratio comes with its graph and its algorithm.
pub fn draw(ratios: &[(&str, &str, f64)]) -> String {
    let bottom = TOP + ROW * ratios.len();
    let place = |ratio: f64| PARITY + OCTAVE * ratio.log2();
    let mut parts = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 680 {}" font-family="sans-serif" font-size="12">"#, bottom + 28),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        r#"<text x="12" y="24" font-size="15">Time to compute, pramble over GAP: bars to the left are faster</text>"#.into(),
    ];
    for (tick, name) in
        [(0.125, "1/8"), (0.25, "1/4"), (0.5, "1/2"), (1.0, "1"), (2.0, "2"), (4.0, "4")]
    {
        let x = place(tick);
        let color = if name == "1" { "black" } else { "#ddd" };
        parts.push(format!(r#"<path d="M{x} {TOP}V{bottom}" stroke="{color}"/>"#));
        parts.push(format!(
            r#"<text x="{x}" y="{}" text-anchor="middle">{name}</text>"#,
            bottom + 16
        ));
    }
    for (row, &(graph, algorithm, ratio)) in ratios.iter().enumerate() {
        let y = TOP + ROW * row;
        let x = place(ratio.clamp(0.11, 4.0));
        let (color, anchor, gap) =
            if ratio <= 1.0 { ("#2166ac", "end", -4.0) } else { ("#d6604d", "start", 4.0) };
        let baseline = y + 14;
        if row == 0 || ratios[row - 1].0 != graph {
            let graph = graph.replace('&', "&amp;").replace('<', "&lt;");
            parts.push(format!(r#"<text x="12" y="{baseline}" font-weight="bold">{graph}</text>"#));
        }
        parts.push(format!(r#"<text x="116" y="{baseline}">{algorithm}</text>"#));
        parts.push(format!(
            r#"<path d="M{PARITY} {}H{x:.0}" stroke="{color}" stroke-width="14"/>"#,
            y + ROW / 2
        ));
        parts.push(format!(
            r#"<text x="{:.0}" y="{baseline}" text-anchor="{anchor}">{ratio:.2}</text>"#,
            x + gap
        ));
    }
    parts.join("\n") + "\n</svg>\n"
}
