//! The library's events for a person: the table of `--verbose`, and `RUST_LOG`.

use std::fmt::Debug;

use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::terminal;

const HEADER: &str =
    "iter          cost  endpoint  dynamics    limits       KKT   step   damping  Hessian\n";

/// Sends the events that `RUST_LOG` names to standard error, and the iterations to `table`.
pub fn listen(table: Option<impl Fn(&str) + Send + Sync + 'static>) {
    let wanted = std::env::var("RUST_LOG")
        .ok()
        .filter(|wanted| !wanted.is_empty());
    let targets = wanted.and_then(|wanted| {
        let complain = |error: &_| terminal::note(&format!("RUST_LOG is passed over: {error}\n"));
        wanted.parse::<Targets>().inspect_err(complain).ok()
    });
    if table.is_none() && targets.is_none() {
        return;
    }
    let log = targets.map(|targets| {
        tracing_subscriber::fmt::layer()
            .with_writer(std::io::stderr)
            .with_filter(targets)
    });
    let table = table.map(|say| {
        say(HEADER);
        Table(say).with_filter(Targets::new().with_target("endpoint_ddp::solver", Level::DEBUG))
    });
    // This is the only place that sets one.
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(log).with(table),
    );
}

struct Table<F>(F);

impl<S: Subscriber, F: Fn(&str) + 'static> Layer<S> for Table<F> {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut row = Row::default();
        event.record(&mut row);
        if row.is_iteration {
            let [cost, endpoint, dynamics, limits, kkt, step, damping] = row.values;
            let hessian = if row.exact_hessian {
                "exact"
            } else {
                "Gauss-Newton"
            };
            self.0(&format!(
                "{:4} {cost:13.6e} {endpoint:9.1e} {dynamics:9.1e} {limits:9.1e} {kkt:9.1e} {step:6.3} {damping:9.1e}  {hessian}\n",
                row.number
            ));
        }
    }
}

#[derive(Default)]
struct Row {
    is_iteration: bool,
    number: u64,
    values: [f64; 7],
    exact_hessian: bool,
}

impl Visit for Row {
    fn record_f64(&mut self, field: &Field, value: f64) {
        let columns = [
            "cost",
            "endpoint_error",
            "dynamics_error",
            "limit_error",
            "kkt_residual",
            "step",
            "damping",
        ];
        // The worst of the endpoint and the waypoints shares one column.
        let name = field.name().replace("waypoint", "endpoint");
        if let Some(column) = columns.iter().position(|column| *column == name) {
            self.values[column] = value.max(self.values[column]);
        }
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        if field.name() == "number" {
            self.number = value;
        }
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.exact_hessian |= field.name() == "exact_hessian" && value;
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.is_iteration |= field.name() == "message" && format!("{value:?}") == "iteration";
    }
}
