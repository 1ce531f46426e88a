//! The times as a bar chart in SVG.

use std::fmt::Write;

const CHECKERS: [(&str, &str); 3] = [("unity", "#1a7f37"), ("SPIN", "#6e7781"), ("Rumur", "#afb8c1")];

/// Each row is a model, with the seconds of each checker that ran it.
pub fn draw(rows: &[(String, [Option<f64>; 3])]) -> String {
    let longest = rows.iter().flat_map(|(_, times)| times.iter().flatten()).fold(0.0, |a: f64, &b| a.max(b));
    let height = 66 * rows.len() + 14;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 720 {height}' width='720' font-family='sans-serif' \
         font-size='13' fill='#24292f'>\n<rect width='720' height='{height}' fill='white'/>\n"
    );
    for (row, (model, times)) in rows.iter().enumerate() {
        let top = 14 + 66 * row;
        writeln!(svg, "<text x='135' y='{}' text-anchor='end'>{model}</text>", top + 30).unwrap();
        for (i, ((checker, colour), seconds)) in CHECKERS.iter().zip(times).enumerate() {
            let Some(seconds) = seconds else { continue };
            let (y, width) = (top + 18 * i, 470.0 * seconds / longest);
            writeln!(svg, "<rect x='145' y='{y}' width='{width:.1}' height='15' fill='{colour}'/>").unwrap();
            writeln!(svg, "<text x='{:.1}' y='{}'>{checker} {seconds:.1} s</text>", 151.0 + width, y + 12)
                .unwrap();
        }
    }
    svg + "</svg>\n"
}
