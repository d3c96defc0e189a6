//! `endpoint-ddp solve`.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use endpoint_ddp::format::{self, Outcome, OutputFile};
use endpoint_ddp::problem::Planner;
use endpoint_ddp::solver::{Iteration, Status};

use crate::arguments::Solve;
use crate::{Failure, log, terminal};

type Writer = fn(&Outcome, &mut dyn Write) -> io::Result<()>;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn run(arguments: &Solve) -> Result<ExitCode, Failure> {
    let mut file = match &arguments.problem {
        Some(path) => format::read_problem(path)?,
        None => format::built_in_problem()?,
    };
    arguments.solver.apply(&mut file.settings)?;
    let outputs = outputs(arguments, [&arguments.problem, &file.urdf])?;
    // Without a handler, a signal ends the command as it ends any other.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
    let name = arguments
        .problem
        .as_deref()
        .unwrap_or(Path::new("the built-in arm"));

    let mut planner = Planner::new(file.problem, file.settings.clone())
        .map_err(|error| format!("{}: {error}", name.display()))?;
    if let Some(path) = &arguments.guess {
        let guess = format::read_guess(path, planner.problem())?;
        planner
            .set_guess(&guess)
            .map_err(|error| format!("{}: {error}", path.display()))?;
    }

    // Where a result goes to a device or a pipe, that may be standard output.
    let piped = outputs.iter().any(|(output, _)| output.target().is_none());
    let say = move |text: &str| {
        if piped || terminal::print(text).is_err() {
            terminal::note(text);
        }
    };
    log::listen(arguments.verbose.then_some(say));
    let mut history = Vec::with_capacity(file.settings.max_iterations.min(1024));
    let summary = planner.solve_with(&mut |iteration: &Iteration| {
        history.push(*iteration);
        match INTERRUPTED.load(Ordering::Relaxed) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    });

    let gains = arguments.gains.then(|| planner.feedback_gains());
    let culprit = (summary.status != Status::Converged)
        .then(|| planner.culprit())
        .flatten();
    let binding_limits = planner.binding_limits();
    let mut outcome = Outcome::new(
        planner.problem(),
        &file.settings,
        &summary,
        planner.trajectory(),
    );
    outcome.history = &history;
    outcome.endpoint_multiplier = planner.endpoint_multiplier();
    outcome.culprit = culprit.as_deref();
    outcome.binding_limits = &binding_limits;
    outcome.feedback_gains = gains.as_deref();
    outcome.urdf = file.urdf.as_deref();
    let staged: Vec<_> = (outputs.iter())
        .map(|(output, write)| output.stage(|out| write(&outcome, out)))
        .collect::<Result<_, _>>()?;
    staged.into_iter().try_for_each(|file| file.commit())?;
    say(&summary_text(&outcome));
    Ok(ExitCode::from(u8::from(
        summary.status != Status::Converged,
    )))
}

/// The files to write, each checked before the solve. None may replace an input or another.
fn outputs(
    arguments: &Solve,
    inputs: [&Option<PathBuf>; 2],
) -> Result<Vec<(OutputFile, Writer)>, Failure> {
    let json: Writer = |outcome, out| outcome.write_json(out);
    let csv: Writer = |outcome, out| outcome.write_csv(out);
    let html: Writer = |outcome, out| outcome.write_report(out);
    let is_table = |path: &Path| {
        path.extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("csv"))
    };
    let results = arguments
        .out
        .iter()
        .map(|path| (path, if is_table(path) { csv } else { json }));
    let mut taken: Vec<_> = inputs
        .into_iter()
        .flatten()
        .flat_map(|path| path.canonicalize())
        .collect();
    let mut outputs = Vec::new();
    for (path, write) in results.chain(arguments.report.iter().map(|path| (path, html))) {
        let output = OutputFile::new(path)?;
        if let Some(target) = output.target() {
            if taken.iter().any(|other| other == target) {
                return Err(format!(
                    "{}: this would replace an input or another output",
                    path.display()
                )
                .into());
            }
            taken.push(target.to_owned());
        }
        outputs.push((output, write));
    }
    Ok(outputs)
}

fn summary_text(outcome: &Outcome) -> String {
    let (summary, time) = (outcome.summary, &outcome.trajectory.time);
    let mut lines = vec![
        format!("{}: {}", summary.status, summary.status.advice()),
        format!(
            "  plan            {} nodes, {:.3} s",
            time.len() - 1,
            time[time.len() - 1]
        ),
        format!(
            "  iterations      {} in {:.2?}",
            summary.iterations, summary.elapsed
        ),
        format!("  cost            {:.6e}", summary.cost),
        format!("  endpoint error  {:.1e}", summary.endpoint_error),
        format!("  dynamics error  {:.1e}", summary.dynamics_error),
    ];
    if outcome.problem.has_waypoints() {
        lines.insert(
            lines.len() - 1,
            format!("  waypoint error  {:.1e}", summary.waypoint_error),
        );
    }
    if !outcome.binding_limits.is_empty() {
        lines.push(format!(
            "  binding limits  {}",
            outcome.binding_limits.join(", ")
        ));
    }
    lines.splice(
        1..1,
        outcome.causes().iter().map(|cause| format!("  {cause}")),
    );
    lines.join("\n") + "\n"
}
