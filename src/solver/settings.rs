//! The solver's settings and their defaults.

use std::time::Duration;

use crate::simd::Isa;

/// A setting that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{name}: {cause}")]
#[non_exhaustive]
pub struct SettingsError {
    /// The setting's name.
    pub name: &'static str,
    /// What is wrong with it.
    pub cause: String,
}

/// Declares a choice among words, as files, flags and parameters spell them.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident $key:literal { $($(#[$meta:meta])* $variant:ident = $word:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$meta])* $variant,)+
        }

        impl $name {
            /// The words that [`str::parse`] takes.
            pub const WORDS: &[&str] = &[$($word),+];

            /// The word for this choice.
            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }

        impl std::str::FromStr for $name {
            type Err = SettingsError;

            fn from_str(word: &str) -> Result<Self, SettingsError> {
                match word {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(SettingsError {
                        name: $key,
                        cause: format!("`{word}` is not one of {}", Self::WORDS.join(", ")),
                    }),
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.pad(self.word())
            }
        }
    };
}

pub(crate) use choice;

choice! {
    /// What a robot's transcription decides. Both pose the same problem.
    Dynamics "dynamics" {
        /// Accelerations and contact forces, under stagewise equalities.
        #[default]
        Inverse = "inverse",
        /// Efforts, from which accelerations and contact forces follow.
        Forward = "forward",
    }
}

choice! {
    /// How stagewise equalities and the endpoint multiplier are solved for.
    Factorization "factorization" {
        /// Nullspace, by QR with column pivoting.
        #[default]
        NullQr = "null-qr",
        /// Nullspace, by LU with full pivoting.
        NullLu = "null-lu",
        /// Schur complement, which needs independent rows.
        Schur = "schur",
    }
}

choice! {
    /// How a trial step is taken.
    Rollout "rollout" {
        /// Every node moves along the linear direction.
        #[default]
        Multiple = "multiple",
        /// A simulation under feedback, in which a step α leaves 1 − α of each gap.
        Feasibility = "feasibility",
        /// A simulation under feedback, with no gaps.
        Single = "single",
    }
}

choice! {
    /// Which second derivatives the direction uses.
    Hessian "hessian" {
        /// Gauss-Newton, then exact where that is sooner done.
        #[default]
        Auto = "auto",
        /// The squares of the residuals' Jacobians alone.
        GaussNewton = "gauss-newton",
        /// The Lagrangian's whole Hessian.
        Exact = "exact",
    }
}

choice! {
    /// The processor's instructions that the kernels use.
    VectorPath "vector_path" {
        /// The widest that this processor has.
        #[default]
        Auto = "auto",
        /// Eight lanes of AVX-512.
        Avx512 = "avx512",
        /// Four lanes of AVX2 with FMA.
        Avx2 = "avx2",
        /// Lanes that the compiler maps to the target's baseline, such as SSE2.
        Portable = "portable",
        /// No lanes: the reference for the others.
        Scalar = "scalar",
        /// Four lanes of NEON, on 64-bit ARM.
        Neon = "neon",
    }
}

/// How to solve. The defaults are meant for every problem.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The transcription of a robot.
    pub dynamics: Dynamics,
    /// The factorization of equalities.
    pub factorization: Factorization,
    /// The kind of trial step.
    pub rollout: Rollout,
    /// The second derivatives.
    pub hessian: Hessian,
    /// The baseline: each endpoint constraint becomes a cost of this weight.
    pub penalty: Option<f64>,
    /// The undamped KKT residual at which the solver stops.
    pub tolerance: f64,
    /// The most linearizations of the horizon.
    pub max_iterations: usize,
    /// No iteration starts that would end after this much time, but for the first.
    pub time_budget: Option<Duration>,
    /// The most threads. Fewer are used where more would lose.
    pub threads: usize,
    /// The segments that the horizon is solved in. `None` splits only where that wins.
    pub segments: Option<usize>,
    /// The vector instructions.
    pub vector_path: VectorPath,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            dynamics: Dynamics::default(),
            factorization: Factorization::default(),
            rollout: Rollout::default(),
            hessian: Hessian::default(),
            penalty: None,
            tolerance: 1e-6,
            max_iterations: 500,
            time_budget: None,
            threads: 1,
            segments: None,
            vector_path: VectorPath::default(),
        }
    }
}

impl VectorPath {
    pub(crate) fn resolve(self) -> Result<Isa, SettingsError> {
        let found = Isa::available().find(|isa| self == Self::Auto || isa.name() == self.word());
        found.ok_or_else(|| SettingsError {
            name: "vector_path",
            cause: format!("this processor has no `{self}`"),
        })
    }
}

impl Settings {
    /// Checks that every setting can be used.
    pub fn validate(&self) -> Result<(), SettingsError> {
        let numbers = [
            ("penalty", self.penalty),
            ("tolerance", Some(self.tolerance)),
        ];
        for (name, value) in numbers {
            if let Some(value) = value.filter(|value| !(value.is_finite() && *value > 0.0)) {
                let cause = format!("must be a finite number above 0, not {value}");
                return Err(SettingsError { name, cause });
            }
        }
        for (name, count) in [("threads", Some(self.threads)), ("segments", self.segments)] {
            if let Some(count) = count.filter(|count| !(1..=256).contains(count)) {
                let cause = format!("must be from 1 to 256, not {count}");
                return Err(SettingsError { name, cause });
            }
        }
        Ok(())
    }
}
