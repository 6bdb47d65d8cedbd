//! Two panels of bars: a row for each model, ours above the peer's.

use std::ops::Range;

use crate::Row;

const LABEL_WIDTH: usize = 120;
const PANEL_WIDTH: usize = 330;
const TOP: usize = 62;
const ROW_HEIGHT: usize = 30;
const BAR_HEIGHT: usize = 11;
const SERIES: [(&str, &str); 2] = [
    ("bayerd", "#1f6fb2"),
    ("a fifth of the gap each frame", "#c4c4c4"),
];
/// Each panel's title, and the columns whose worst it shows.
const PANELS: [(&str, Range<usize>); 2] = [
    ("Frames to settle after 3 stops", 0..2),
    ("After 8 stops, or from cold", 2..5),
];

fn text(x: usize, y: usize, words: impl std::fmt::Display) -> String {
    format!(r#"<text x="{x}" y="{y}">{words}</text>"#)
}

fn bar(x: usize, y: usize, width: usize, colour: &str) -> String {
    format!(r#"<rect x="{x}" y="{y}" width="{width}" height="{BAR_HEIGHT}" fill="{colour}"/>"#)
}

pub fn svg(rows: &[Row]) -> String {
    let (width, height) = (
        LABEL_WIDTH + PANELS.len() * PANEL_WIDTH,
        TOP + rows.len() * ROW_HEIGHT,
    );
    let most = rows
        .iter()
        .flat_map(|row| row.ours.0.into_iter().chain(row.peer.0))
        .fold(1, usize::max);
    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="12">"#
        ),
        format!(r#"<rect width="{width}" height="{height}" fill="white"/>"#),
    ];
    for (index, (name, colour)) in SERIES.into_iter().enumerate() {
        let x = LABEL_WIDTH + 100 * index;
        lines.extend([bar(x, 12, BAR_HEIGHT, colour), text(x + 16, 22, name)]);
    }
    let tops = || (TOP..).step_by(ROW_HEIGHT).zip(rows);
    lines.extend(tops().map(|(y, row)| text(10, y + 15, row.model)));
    for (x, (title, columns)) in (LABEL_WIDTH..).step_by(PANEL_WIDTH).zip(PANELS) {
        lines.push(text(x, TOP - 12, title));
        for (top, row) in tops() {
            for (index, worst) in [row.ours, row.peer].into_iter().enumerate() {
                let frames = worst.0[columns.clone()].iter().copied().fold(0, usize::max);
                let (y, length) = (
                    top + index * (BAR_HEIGHT + 1),
                    frames * (PANEL_WIDTH - 50) / most,
                );
                lines.extend([
                    bar(x, y, length, SERIES[index].1),
                    text(x + length + 4, y + 10, frames),
                ]);
            }
        }
    }
    lines.join("\n") + "\n</svg>\n"
}
