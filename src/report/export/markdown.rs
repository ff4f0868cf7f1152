//! Markdown.

use tabled::builder::Builder;
use tabled::settings::object::Columns;
use tabled::settings::{Alignment, Style};

use crate::report::document::{Block, CREDIT, Section, TITLE};
use crate::report::table::ReportTable;

pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for letter in printable(text).chars() {
        match letter {
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '&' => escaped.push_str("&amp;"),
            '\\' | '|' | '*' | '_' | '`' | '[' | ']' | '~' | '$' | '#' => escaped.extend(['\\', letter]),
            _ => escaped.push(letter),
        }
    }
    escaped
}

pub fn grid(table: &ReportTable, text: fn(&str) -> String) -> tabled::Table {
    let mut builder = Builder::new();
    builder.push_record(table.header.iter().map(|heading| text(heading)));
    table.rows.iter().for_each(|row| builder.push_record(row.iter().map(|entry| text(&entry.text))));
    let mut grid = builder.build();
    for column in (0..table.header.len()).filter(|&column| table.is_numeric(column)) {
        grid.modify(Columns::one(column), Alignment::right());
    }
    grid
}

pub fn table(table: &ReportTable) -> String {
    let note = if table.note.is_empty() { String::new() } else { format!("\n{}\n", escape(&table.note)) };
    format!("### {}\n\n{}\n{note}", escape(&table.title), grid(table, escape).with(Style::markdown()))
}

pub fn paragraph(text: &str) -> String {
    escape(text) + "\n"
}

pub fn document(sections: &[Section]) -> String {
    let mut parts = vec![format!("# {TITLE}\n\n{CREDIT}\n")];
    for section in sections {
        parts.push(format!("## {}\n", escape(&section.title)));
        parts.extend(section.blocks.iter().map(|block| match block {
            Block::Finding(text) | Block::Note(text) => paragraph(text),
            Block::Table(shown) => table(shown),
            Block::Plot(plot) => format!("![{}](plots/{}.svg)\n", escape(&plot.title), plot.id),
        }));
    }
    parts.join("\n")
}
