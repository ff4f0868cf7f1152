//! The text and table columns that compare several values of k.

use crate::cluster::{Candidate, MOST_ON_BORDERS};
use crate::humanize::significant;
use crate::report::table::{TableRow, maybe};

/// The columns with one k's cluster validity indices.
pub fn indices(candidate: &Candidate) -> TableRow<'static> {
    let fixed = |value: Option<f64>| maybe(value.map(|value| format!("{value:.3}")));
    let index = |value: f64| if value.is_finite() { significant(value, 5) } else { "∞".to_owned() };
    let remark = match candidate {
        Candidate { is_suggested: true, .. } => "suggested",
        Candidate { is_estimated: true, .. } => "estimated",
        _ => "",
    };
    vec![
        ("Calinski–Harabasz", maybe(candidate.calinski_harabasz.map(index))),
        ("Davies–Bouldin", fixed(candidate.davies_bouldin)),
        ("silhouette", fixed(candidate.silhouette)),
        ("near a border", maybe(candidate.border_share.map(|share| format!("{:.1}%", 100.0 * share)))),
        ("", remark.into()),
    ]
}

/// Sentences for the reader: first the suggested k, then the rule that chose it, then any caveats.
pub fn verdict(candidates: &[Candidate]) -> Vec<String> {
    let suggested = candidates.iter().find(|candidate| candidate.is_suggested);
    let mut lines = vec![
        match suggested {
            Some(Candidate { k, .. }) => {
                format!(
                    "Suggested: k = {k}, which has the highest Calinski–Harabasz index of those that show separate groups."
                )
            }
            None => "No k is suggested: the data shows no separate groups at any of these.".to_owned(),
        },
        format!(
            "Groups count as separate if under {:.0}% of the rows are near a border between clusters, or if the cost falls \
             steeply up to that k and then levels off.",
            100.0 * MOST_ON_BORDERS
        ),
    ];
    if suggested.is_some_and(|best| best.cost > 0.0 && candidates.iter().all(|other| other.k <= best.k)) {
        lines.push("That is the largest k that was tried, so a larger one may be better.".to_owned());
    }
    if candidates.iter().any(|candidate| candidate.is_estimated) {
        lines
            .push("An estimated row was measured on the summary that all k share, and not on all the data.".to_owned());
    }
    lines
}
