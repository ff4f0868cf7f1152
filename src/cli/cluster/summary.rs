//! What `cluster` prints.

use serde_json::{Value, json};

use crate::cli::stdout::{labels_line, outliers_line, sizes_line};
use crate::cluster::{Candidate, Fit, Prepared, Scale};
use crate::humanize::{grouped, significant};
use crate::report::table::{ReportTable, maybe};
use crate::report::{clusters, terminal};
use crate::stored::name_of;

/// With several k, each field that depends on k is a list. The centers are left for `print_json` to fill in.
pub fn as_json(fit: &Fit, data: &Prepared) -> Value {
    let mut fields = vec![
        ("rows", json!(data.rows())),
        ("dropped_rows", json!(data.dropped.len())),
        ("dimensions", json!(data.columns.len())),
        ("columns", json!(data.columns.coordinate_names())),
        ("precision", json!(name_of(fit.model.precision))),
    ];
    if fit.compared.is_empty() {
        fields.extend([
            ("k", json!(fit.sizes.len())),
            ("cost", json!(fit.cost)),
            ("rounds", json!(fit.rounds)),
            ("exchanges", json!(fit.traffic.exchanges)),
            ("method", json!(fit.method)),
            ("bytes_up", json!(fit.traffic.bytes_up)),
            ("bytes_down", json!(fit.traffic.bytes_down)),
            ("seconds", json!(fit.seconds)),
            ("sizes", json!(fit.sizes)),
            ("centers", Value::Null),
        ]);
    } else {
        let tried = || fit.compared.iter();
        let each = |field: fn(&Candidate) -> Value| tried().map(|tried| field(&tried.candidate)).collect();
        fields.extend([
            ("k", each(|candidate| json!(candidate.k))),
            ("cost", each(|candidate| json!(candidate.cost))),
            ("rounds", tried().map(|tried| tried.rounds).collect()),
            ("exchanges", tried().map(|tried| tried.traffic.exchanges).collect()),
            ("method", tried().map(|tried| tried.method.as_str()).collect()),
            ("bytes_up", tried().map(|tried| tried.traffic.bytes_up).collect()),
            ("bytes_down", tried().map(|tried| tried.traffic.bytes_down).collect()),
            ("seconds", tried().map(|tried| tried.seconds).collect()),
            ("sizes", tried().map(|tried| json!(tried.sizes)).collect()),
            ("centers", Value::Null),
            ("estimated", each(|candidate| json!(candidate.is_estimated))),
            ("calinski_harabasz", each(|candidate| json!(candidate.calinski_harabasz))),
            ("davies_bouldin", each(|candidate| json!(candidate.davies_bouldin))),
            ("silhouette", each(|candidate| json!(candidate.silhouette))),
            ("border_share", each(|candidate| json!(candidate.border_share))),
            ("suggested_k", json!(fit.is_conclusive().then_some(fit.sizes.len()))),
        ]);
    }
    fields.push(("metric", json!(data.space().metric)));
    fields.extend(fit.exact_label_share.map(|share| ("exact_label_share", json!(share))));
    if let Some(outliers) = fit.outliers {
        fields.extend([("outliers", json!(outliers)), ("outlier_distance", json!(fit.model.outlier_distance()))]);
    }
    if let Some(passes) = fit.passes {
        fields.extend([("passes", json!(passes.count)), ("converged", json!(passes.is_converged))]);
    }
    fields.into_iter().collect()
}

pub fn as_text(fit: &Fit, data: &Prepared) -> String {
    let units = if data.space().scale == Scale::None { "" } else { " (scaled units)" };
    if !fit.compared.is_empty() {
        return table(fit, units) + &labels_line(fit.exact_label_share);
    }
    let Fit { sizes, rounds, seconds, passes, .. } = fit;
    let rows = grouped(data.rows());
    let dimensions = data.columns.len();
    let k = sizes.len();
    let exchanges = fit.traffic.exchanges;
    let cost = significant(fit.cost, 7);
    let passes = passes.map_or(String::new(), |passes| {
        let outcome = if passes.is_converged { "converged" } else { "not converged; --max-passes allows more" };
        format!("passes      {}, {outcome}\n", passes.count)
    });
    format!(
        "rows        {rows}\ndimensions  {dimensions}\nk           {k}\ncost        {cost}{units}\nrounds      {rounds}\n\
         exchanges   {exchanges}\n{passes}time        {seconds:.2} s\n{}{}{}",
        labels_line(fit.exact_label_share),
        outliers_line(fit.outliers, &fit.model),
        sizes_line(sizes)
    )
}

fn table(fit: &Fit, units: &str) -> String {
    let mut rows = Vec::new();
    for tried in &fit.compared {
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
    let table = terminal::whole(&ReportTable::new("", format!("cost{units} by k"), "", rows));
    table + &clusters::verdict(&fit.candidates()).join("\n") + "\n"
}
