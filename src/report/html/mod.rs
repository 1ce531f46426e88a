//! Reports as one HTML page that needs no other file.
//!
//! Markup is kept in plain strings. Any text that is not the project's own enters one through [`escaped`],
//! and none enters the script or the style sheet.

mod analysis;
mod check;
mod diagram;
mod evidence;
mod layers;
mod listing;
mod plot;
mod proof;
mod run;
mod sequence_chart;
mod space_time;
mod stepper;

use anstyle::Style;

use super::text::words::sanitized;
use super::text::{BAD, GOOD};

/// A text as the content of an element or the value of an attribute.
pub(super) fn escaped(text: &str) -> String {
    let mut markup = String::with_capacity(text.len());
    for piece in text.split_inclusive(['\n', '\t']) {
        let words = piece.trim_end_matches(['\n', '\t']);
        for c in sanitized(words).chars().chain(piece[words.len()..].chars()) {
            match c {
                '&' => markup += "&amp;",
                '<' => markup += "&lt;",
                '>' => markup += "&gt;",
                '"' => markup += "&quot;",
                '\'' => markup += "&#39;",
                _ => markup.push(c),
            }
        }
    }
    markup
}

/// A text that was made for a terminal, with its lines kept.
fn preformatted(styled: &str) -> String {
    format!("<pre tabindex=\"0\">{}</pre>", escaped(&anstream::adapter::strip_str(styled).to_string()))
}

/// A result on a background of the colour that it has in text. Its words say the same, so that nothing rests on colour.
pub(super) fn badge(style: Style, text: &str) -> String {
    let class = match style {
        _ if style == GOOD => "good",
        _ if style == BAD => "bad",
        _ => "doubtful",
    };
    format!("<span class=\"badge {class}\">{}</span>", escaped(text))
}

/// A table from the markup of its cells. The first of each row heads it.
pub(super) fn table<R: AsRef<[String]>>(headings: &[&str], rows: impl IntoIterator<Item = R>) -> String {
    let headings: String =
        headings.iter().map(|text| format!("<th scope=\"col\">{}</th>", escaped(text))).collect();
    let cell = |(position, cell): (usize, &String)| match position {
        0 => format!("<th scope=\"row\">{cell}</th>"),
        _ => format!("<td>{cell}</td>"),
    };
    let row =
        |cells: R| format!("<tr>{}</tr>\n", cells.as_ref().iter().enumerate().map(cell).collect::<String>());
    let rows: String = rows.into_iter().map(row).collect();
    format!(
        "<div class=\"wide\"><table><thead><tr>{headings}</tr></thead><tbody>\n{rows}</tbody></table></div>"
    )
}

pub(super) fn code(text: &str) -> String {
    format!("<code>{}</code>", escaped(text))
}

/// A paragraph in small print, in which backquotes mark code.
pub(super) fn note(text: &str) -> String {
    format!("<p class=\"note\">{}</p>", prose(text))
}

/// A text in which backquotes mark code.
fn prose(text: &str) -> String {
    text.split('`')
        .enumerate()
        .map(|(i, piece)| if i % 2 == 1 { code(piece) } else { escaped(piece) })
        .collect()
}

/// A page being put together: a heading, sections one below another, and panels that stay in view beside them.
pub(super) struct Document {
    title: String,
    header: String,
    sections: String,
    panels: String,
}

impl Document {
    /// The page about the result of a command on a program.
    pub fn new(command: &str, program: &str, (style, result): (Style, &str), sentences: &[String]) -> Self {
        let command = escaped(command);
        let program = escaped(program);
        let sentences = prose(&sentences.join(" "));
        Document {
            title: format!("{program}: {} · unity {command}", escaped(result)),
            header: format!(
                "<p class=\"command\">unity {command}</p><h1>{program} {}</h1><p>{sentences}</p>",
                badge(style, result)
            ),
            sections: String::new(),
            panels: String::new(),
        }
    }

    /// Adds a section, unless its markup is empty.
    pub fn section(&mut self, heading: &str, markup: &str) {
        if !markup.is_empty() {
            self.sections += &format!("<section><h2>{}</h2>\n{markup}</section>\n", escaped(heading));
        }
    }

    /// Adds a panel. `footer` is markup that does not scroll with the rest.
    pub fn panel(&mut self, heading: &str, markup: &str, footer: &str) {
        let heading = escaped(heading);
        self.panels += &format!(
            "<section class=\"panel\"><div class=\"bar\"><h2>{heading}</h2>\
             <button class=\"enlarge\" aria-pressed=\"false\" hidden>Enlarge</button></div>\
             <div class=\"scroll\" tabindex=\"0\" role=\"group\" aria-label=\"{heading}\">{markup}</div>{footer}</section>\n"
        );
    }

    pub fn finish(self) -> String {
        let Document { title, header, sections, panels } = self;
        let style = include_str!("page.css");
        let script = include_str!("page.js");
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n\
             <header><button id=\"theme\" hidden>Light or dark</button>{header}</header>\n{sections}</main>\n\
             <aside>\n{panels}</aside>\n<script>\n{script}</script>\n</body>\n</html>\n"
        )
    }
}
