//! One page that needs no other file.

use super::{CREDIT, TITLE};
use crate::report::Section;
use crate::report::table::Table;

const STYLE: &str = "
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 96rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #bbb }
nav a { margin-right: 1rem; white-space: nowrap }
p { max-width: 60rem; color: #555 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .5rem; text-align: left }
td { white-space: nowrap }
th { border-bottom: 1px solid #333; vertical-align: bottom }
tbody tr:nth-child(even) { background: #f5f5f5 }
.number { text-align: right }
.agrees { background: #d5efdc } .close { background: #fcf0c3 } .differs { background: #f8d2cc }
figure { display: inline-block; margin: 1rem 1rem 0 0; vertical-align: top; max-width: 100% }
svg { max-width: 100%; height: auto }
";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn table(table: &Table) -> String {
    let classes: Vec<_> =
        (0..table.header.len()).map(|column| if table.is_numeric(column) { "number" } else { "text" }).collect();
    let header: String = table
        .header
        .iter()
        .zip(&classes)
        .map(|(heading, class)| format!("<th class=\"{class}\">{}</th>", escape(heading)))
        .collect();
    let mut body = String::new();
    for row in &table.rows {
        body += "<tr>";
        for (entry, class) in row.iter().zip(&classes) {
            let verdict = entry.verdict.map_or(String::new(), |verdict| format!(" {}", verdict.word()));
            body += &format!("<td class=\"{class}{verdict}\">{}</td>", escape(&entry.text));
        }
        body += "</tr>\n";
    }
    let (title, note) = (escape(&table.title), escape(&table.note));
    format!(
        "<h3>{title}</h3>\n<div class=\"scroll\"><table>\n<thead><tr>{header}</tr></thead>\n<tbody>\n{body}</tbody></table></div>\n<p>{note}</p>\n"
    )
}

pub fn document(sections: &[Section]) -> String {
    let (mut links, mut body) = (String::new(), String::new());
    for (number, section) in sections.iter().enumerate() {
        let title = escape(&section.title);
        links += &format!("<a href=\"#s{number}\">{title}</a>\n");
        body += &format!("<h2 id=\"s{number}\">{title}</h2>\n");
        body.extend(section.tables.iter().map(table));
        body.extend(section.plots.iter().map(|plot| {
            format!("<figure role=\"img\" aria-label=\"{}\">{}</figure>\n", escape(&plot.title), plot.svg)
        }));
    }
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{TITLE}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>{TITLE}</h1>\n<p>{CREDIT}</p>\n<nav>\n{links}</nav>\n{body}</body>\n</html>\n"
    )
}
