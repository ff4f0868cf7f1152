//! What `cluster` prints.

use serde_json::{Value, json};

use crate::cli::stdout::sizes_line;
use crate::cluster::{Candidate, Comparison, Fitted, Scale, Space};
use crate::formats::InputInfo;
use crate::humanize::{grouped, significant};
use crate::kernel::{Matrix, Real};
use crate::report::table::{Table, maybe};
use crate::report::{clusters, markdown};
use crate::stored::name_of;

/// With several k, each field that depends on k is a list.
pub fn as_json<T: Real>(
    fitted: &Fitted<T>,
    comparison: Option<&Comparison<T>>,
    space: &Space,
    input: &InputInfo,
) -> Value {
    let own_units =
        |centers: &Matrix<T>| json!(space.leave(centers.view().to_f64().view()).view().iter().collect::<Vec<_>>());
    let mut fields = vec![
        ("rows", json!(input.rows)),
        ("dropped_rows", json!(input.dropped.len())),
        ("dimensions", json!(input.columns.len())),
        ("columns", json!(input.columns.names)),
        ("precision", json!(name_of(input.precision))),
    ];
    if let Some(comparison) = comparison {
        let tried = || comparison.tried.iter();
        let each = |field: fn(&Candidate) -> Value| tried().map(|tried| field(&tried.candidate)).collect();
        fields.extend([
            ("k", each(|candidate| json!(candidate.k))),
            ("cost", each(|candidate| json!(candidate.cost))),
            ("rounds", tried().map(|tried| tried.rounds).collect()),
            ("seconds", tried().map(|tried| tried.seconds).collect()),
            ("sizes", tried().map(|tried| json!(tried.sizes)).collect()),
            ("centers", tried().map(|tried| own_units(&tried.centers)).collect()),
            ("estimated", each(|candidate| json!(candidate.is_estimated))),
            ("calinski_harabasz", each(|candidate| json!(candidate.calinski_harabasz))),
            ("davies_bouldin", each(|candidate| json!(candidate.davies_bouldin))),
            ("silhouette", each(|candidate| json!(candidate.silhouette))),
            ("border_share", each(|candidate| json!(candidate.border_share))),
            ("suggested_k", json!(comparison.has_a_suggestion().then_some(fitted.scored.sizes.len()))),
        ]);
    } else {
        fields.extend([
            ("k", json!(fitted.scored.sizes.len())),
            ("cost", json!(space.cost(fitted.scored.cost))),
            ("rounds", json!(fitted.rounds)),
            ("seconds", json!(fitted.seconds)),
            ("sizes", json!(fitted.scored.sizes)),
            ("centers", own_units(&fitted.scored.centers)),
        ]);
    }
    fields.push(("metric", json!(space.metric)));
    if let Some(passes) = fitted.passes {
        fields.extend([("passes", json!(passes.count)), ("converged", json!(passes.is_converged))]);
    }
    fields.into_iter().collect()
}

pub fn as_text<T: Real>(
    fitted: &Fitted<T>,
    comparison: Option<&Comparison<T>>,
    space: &Space,
    input: &InputInfo,
) -> String {
    let units = if space.scale == Scale::None { "" } else { " (scaled units)" };
    if let Some(comparison) = comparison {
        return table(comparison, units);
    }
    let Fitted { scored, rounds, seconds, passes } = fitted;
    let rows = grouped(input.rows);
    let dimensions = input.columns.len();
    let k = scored.sizes.len();
    let cost = significant(space.cost(scored.cost), 7);
    let passes = passes.map_or(String::new(), |passes| {
        let outcome = if passes.is_converged { "converged" } else { "not converged; --max-passes allows more" };
        format!("passes      {}, {outcome}\n", passes.count)
    });
    format!(
        "rows        {rows}\ndimensions  {dimensions}\nk           {k}\ncost        {cost}{units}\nrounds      {rounds}\n\
         {passes}time        {seconds:.2} s\n{}",
        sizes_line(&scored.sizes)
    )
}

fn table<T: Real>(comparison: &Comparison<T>, units: &str) -> String {
    let mut rows = Vec::new();
    for tried in &comparison.tried {
        let sizes = || tried.sizes.iter().flatten().copied();
        let mut row = vec![
            ("k", tried.candidate.k.to_string().into()),
            ("cost", significant(tried.candidate.cost, 7).into()),
            ("rounds", tried.rounds.to_string().into()),
            ("seconds", format!("{:.2}", tried.seconds).into()),
            ("smallest", maybe(sizes().min().map(grouped))),
            ("largest", maybe(sizes().max().map(grouped))),
        ];
        row.extend(clusters::indices(&tried.candidate));
        rows.push(row);
    }
    let table = markdown::terminal(&Table::new("", format!("cost{units} by k"), "", rows));
    table + &clusters::verdict(&comparison.candidates()).join("\n") + "\n"
}
