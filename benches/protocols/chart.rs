//! Counts against size as a grid of line charts in SVG. Both axes are logarithmic.

use std::fmt::Write;

/// Name, colour and dashes. Lines can coincide, so each has its own dashes.
const LINES: [(&str, &str, &str); 3] = [
    ("interval (IS)", "#1a7f37", "none"),
    ("exhaustive (ES)", "#cf222e", "none"),
    ("exhaustive with FIFO queues (ES_FIFO)", "#0969da", "5 4"),
];
const CELL: (f64, f64) = (320.0, 250.0);
const PLOT: (f64, f64) = (240.0, 170.0);
const SERVERS: [f64; 5] = [9.0, 36.0, 100.0, 256.0, 400.0];

pub struct Panel {
    pub title: String,
    /// The number of servers and the count, at each point.
    pub lines: [Vec<(f64, f64)>; 3],
}

pub fn draw(rows: &[[Panel; 3]]) -> String {
    let (width, height) = (3.0 * CELL.0, 40.0 + rows.len() as f64 * CELL.1);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' width='{width}' \
         font-family='sans-serif' font-size='12' fill='#24292f'>\n<rect width='{width}' height='{height}' fill='white'/>\n"
    );
    for (i, (name, ..)) in LINES.iter().enumerate() {
        let left = 60 + 180 * i;
        writeln!(svg, "<path d='M{left} 20h30' {}/><text x='{}' y='24'>{name}</text>", pen(i), left + 38)
            .unwrap();
    }
    for (row, panels) in rows.iter().enumerate() {
        for (column, panel) in panels.iter().enumerate() {
            let (left, top) = (60.0 + column as f64 * CELL.0, 70.0 + row as f64 * CELL.1);
            writeln!(svg, "<g transform='translate({left} {top})'>\n{}</g>", panel.draw()).unwrap();
        }
    }
    svg + "</svg>\n"
}

fn pen(line: usize) -> String {
    let (_, colour, dashes) = LINES[line];
    format!("fill='none' stroke='{colour}' stroke-width='2' stroke-dasharray='{dashes}'")
}

impl Panel {
    fn draw(&self) -> String {
        let powers = || self.lines.iter().flatten().map(|(_, count)| count.log10());
        let (low, high) =
            (powers().fold(f64::MAX, f64::min).floor(), powers().fold(0.0, f64::max).floor() + 1.0);
        let x = |servers: f64| PLOT.0 * (servers / SERVERS[0]).ln() / (SERVERS[4] / SERVERS[0]).ln();
        let y = |power: f64| PLOT.1 * (high - power) / (high - low);

        let mut svg = format!("<text x='-45' y='-14' font-weight='bold'>{}</text>\n", self.title);
        for power in low as u32..=high as u32 {
            let (y, label) =
                (y(power.into()), format!("{}{}", 10u32.pow(power % 3), ["", "k", "M"][power as usize / 3]));
            writeln!(svg, "<path d='M0 {y:.1}h{}' stroke='#d0d7de'/>", PLOT.0).unwrap();
            writeln!(svg, "<text x='-6' y='{:.1}' text-anchor='end'>{label}</text>", y + 4.0).unwrap();
        }
        for servers in SERVERS {
            writeln!(
                svg,
                "<text x='{:.1}' y='{}' text-anchor='middle'>{servers}</text>",
                x(servers),
                PLOT.1 + 16.0
            )
            .unwrap();
        }
        writeln!(svg, "<text x='{}' y='{}' text-anchor='middle'>servers</text>", PLOT.0 / 2.0, PLOT.1 + 32.0)
            .unwrap();
        for (i, line) in self.lines.iter().enumerate() {
            let points: Vec<_> = line
                .iter()
                .map(|&(servers, count)| format!("{:.1},{:.1}", x(servers), y(count.log10())))
                .collect();
            writeln!(svg, "<polyline points='{}' {}/>", points.join(" "), pen(i)).unwrap();
        }
        svg
    }
}
