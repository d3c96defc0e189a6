//! The command line. The doc comments here are its help.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use endpoint_ddp::solver::{Dynamics, Factorization, Hessian, Rollout, VectorPath};
use endpoint_ddp::solver::{Settings, SettingsError};

/// Plans robot motions that reach their goal exactly.
///
/// Exit 0: converged. Exit 1: not converged; the best plan is still written.
/// Exit 2: bad input; nothing is written.
#[derive(Parser)]
#[command(name = "endpoint-ddp", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a problem file
    Solve(Box<Solve>),
    /// List a robot's joints, frames, limits, masses and shapes, and anything suspect
    Inspect {
        /// A URDF or xacro file, a package:// address, or a problem file
        urdf: PathBuf,
        /// An SRDF, whose pairs may touch
        #[arg(long, value_name = "FILE")]
        srdf: Option<PathBuf>,
    },
    /// Write a commented problem and node parameters that work as they are
    Init(Init),
    /// Print a problem file with its gait written out as phases, to edit
    Expand {
        /// The problem file
        problem: PathBuf,
    },
    /// Print the JSON Schema of problem files, for editors
    Schema,
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
#[command(allow_negative_numbers = true, args_override_self = true)]
pub struct Solve {
    /// The problem file [default: the built-in arm's]
    pub problem: Option<PathBuf>,
    /// Write the result as JSON, or as a table if FILE ends in .csv; may be repeated
    #[arg(short, long, value_name = "FILE")]
    pub out: Vec<PathBuf>,
    /// Write a page that plays the motion and plots it
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Start from this result file
    #[arg(long, value_name = "FILE")]
    pub guess: Option<PathBuf>,
    /// Add feedback gains that keep the endpoint to the JSON result
    #[arg(long)]
    pub gains: bool,
    /// Print a table of the iterations
    #[arg(short, long)]
    pub verbose: bool,
    #[command(
        flatten,
        next_help_heading = "Solver (over the problem's `solver` section)"
    )]
    pub solver: SolverFlags,
}

#[derive(Args)]
pub struct Init {
    /// A URDF or xacro file, or a package:// address [default: the built-in arm]
    pub urdf: Option<PathBuf>,
    /// The link that goes to the goal [default: the tool frame of the longest arm, or a walk for a robot on legs]
    #[arg(long, value_name = "NAME")]
    pub frame: Option<String>,
    /// The folder to write into
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    pub dir: PathBuf,
    /// Replace files that are there already
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct SolverFlags {
    /// Decide accelerations and forces (inverse, the default) or efforts (forward)
    #[arg(long, value_parser = choice::<Dynamics>(Dynamics::WORDS))]
    dynamics: Option<Dynamics>,
    /// How equalities and the endpoint multiplier are solved for [default: null-qr]
    #[arg(long, value_parser = choice::<Factorization>(Factorization::WORDS))]
    factorization: Option<Factorization>,
    /// How a trial step is taken [default: multiple]
    #[arg(long, value_parser = choice::<Rollout>(Rollout::WORDS))]
    rollout: Option<Rollout>,
    /// Which second derivatives the direction uses [default: auto]
    #[arg(long, value_parser = choice::<Hessian>(Hessian::WORDS))]
    hessian: Option<Hessian>,
    /// The baseline: make each endpoint constraint a cost of this weight
    #[arg(long, value_name = "WEIGHT")]
    penalty: Option<f64>,
    /// Stop at this KKT residual
    #[arg(long, value_name = "RESIDUAL")]
    tolerance: Option<f64>,
    /// Stop after this many linearizations of the horizon
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
    /// Stop before this much time has passed
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_budget: Option<Duration>,
    /// Use at most this many threads [default: 1]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Solve the horizon in this many segments [default: split only where that wins]
    #[arg(long, value_name = "N")]
    segments: Option<usize>,
    /// The vector instructions [default: auto]
    #[arg(long, value_parser = choice::<VectorPath>(VectorPath::WORDS))]
    vector_path: Option<VectorPath>,
}

impl SolverFlags {
    /// Overrides the settings that have a flag.
    pub fn apply(&self, settings: &mut Settings) -> Result<(), String> {
        settings.dynamics = self.dynamics.unwrap_or(settings.dynamics);
        settings.factorization = self.factorization.unwrap_or(settings.factorization);
        settings.rollout = self.rollout.unwrap_or(settings.rollout);
        settings.hessian = self.hessian.unwrap_or(settings.hessian);
        settings.penalty = self.penalty.or(settings.penalty);
        settings.tolerance = self.tolerance.unwrap_or(settings.tolerance);
        settings.max_iterations = self.max_iterations.unwrap_or(settings.max_iterations);
        settings.time_budget = self.time_budget.or(settings.time_budget);
        settings.threads = self.threads.unwrap_or(settings.threads);
        settings.segments = self.segments.or(settings.segments);
        settings.vector_path = self.vector_path.unwrap_or(settings.vector_path);
        (settings.validate())
            .map_err(|error| format!("--{}: {}", error.name.replace('_', "-"), error.cause))
    }
}

fn choice<T>(words: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = SettingsError> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(words).try_map(|word| word.parse::<T>())
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    (text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()))
    .ok_or("not a number of seconds")
}
