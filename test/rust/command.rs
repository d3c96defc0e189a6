//! The `endpoint-ddp` command, as a user runs it.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use crate::sandbox::{PROBLEM, Sandbox, URDF, assert_says, edited, finish};

#[test]
fn the_built_in_arm_solves_with_no_file() {
    let sandbox = Sandbox::new();
    let said = sandbox.run("solve --verbose --out result.json", 0);
    let result = sandbox.json("result.json");
    assert_says(&said, "\nconverged");
    assert!(result["endpoint_error"].as_f64().unwrap() < 1e-8);
    assert_eq!(result["endpoint_multiplier"].as_array().unwrap().len(), 12);
    assert_eq!(
        said.lines()
            .take_while(|line| !line.starts_with("converged"))
            .count()
            - 1,
        result["iterations"]
    );
}

#[test]
fn rust_log_shows_the_solvers_events_on_standard_error() {
    let sandbox = Sandbox::new();
    let run = |wanted| {
        sandbox
            .command("solve")
            .env("RUST_LOG", wanted)
            .output()
            .unwrap()
    };
    let said = run("endpoint_ddp::solver=debug");
    assert_says(
        &String::from_utf8_lossy(&said.stderr),
        "iteration number=1 cost=",
    );
    assert!(said.stdout.starts_with(b"converged"));
    assert_eq!(run("warn").stderr, b"");
}

#[test]
fn flags_override_the_solver_section() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "arm.yaml",
        format!("{PROBLEM}solver: {{dynamics: forward, max_iterations: 90, rollout: single}}"),
    );
    let flags = "--max-iterations 1 --factorization null-lu --rollout feasibility --hessian exact \
        --penalty 1e3 --tolerance 1e-3 --time-budget 60 --threads 2 --segments 3 --vector-path portable";
    assert_says(
        &sandbox.run(&format!("solve arm.yaml --out result.json {flags}"), 1),
        "max_iterations",
    );
    let expected = json!({
        "dynamics": "forward", "factorization": "null-lu", "rollout": "feasibility", "hessian": "exact",
        "penalty": 1e3, "tolerance": 1e-3, "max_iterations": 1, "time_budget": 60.0, "threads": 2,
        "segments": 3, "vector_path": "portable",
    });
    assert_eq!(sandbox.json("result.json")["solver"], expected);
}

#[test]
fn bad_input_is_exit_2_and_writes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "long.yaml",
        edited(PROBLEM, &[("steps: 50", "steps: 100000000")]),
    );
    sandbox.write(
        "odd.yaml",
        edited(PROBLEM, &[("frame: tool", r#"frame: "\e[2J""#)]),
    );
    for (arguments, cause) in [
        ("none.yaml", "none.yaml: cannot be read"),
        ("long.yaml", "long.yaml: phases: 100000000 steps"),
        ("odd.yaml", r"no frame is named `\u{1b}[2J`"),
        ("arm.yaml --tolerance -1", "--tolerance: must be"),
        ("arm.yaml --penalty nan", "--penalty: must be"),
        ("arm.yaml --dynamics backward", "inverse, forward"),
        ("arm.yaml --guess arm.urdf", "arm.urdf:1:"),
        (
            "arm.yaml --report no/report.html",
            "no/report.html: cannot be written",
        ),
        ("arm.yaml --report ./result.json", "would replace"),
        ("arm.yaml --out arm.urdf", "would replace"),
    ] {
        assert_says(
            &sandbox.run(&format!("solve --out result.json {arguments}"), 2),
            cause,
        );
        assert_eq!(
            (sandbox.file_count(), sandbox.read("arm.urdf").as_str()),
            (4, URDF)
        );
    }
}

#[test]
fn packages_are_found_as_ros_finds_them() {
    let sandbox = Sandbox::new();
    sandbox.write("install/share/my_arm/urdf/arm.urdf", URDF);
    let inspect = "inspect package://my_arm/urdf/arm.urdf";
    assert_says(&sandbox.run(inspect, 2), "package `my_arm` is not under");
    for (variable, folders) in [
        ("AMENT_PREFIX_PATH", "nowhere:install"),
        ("ROS_PACKAGE_PATH", ":install/share"),
        ("ROS_PACKAGE_PATH", "install/share/my_arm"),
    ] {
        assert_says(
            &finish(sandbox.command(inspect).env(variable, folders), 0),
            "6 joints",
        );
    }
}

#[test]
fn inspect_lists_the_robot_and_its_doubts() {
    let sandbox = Sandbox::new();
    let words = |text: String| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let said = words(sandbox.run("inspect arm.urdf", 0));
    for line in [
        "7.700 kg",
        "elbow revolute -2.6 1.2 3 30 0.2 0",
        "upper_arm 1.8 shoulder_lift",
        "Nothing is",
    ] {
        assert_says(&said, line);
    }
    sandbox.write(
        "arm.urdf",
        edited(
            URDF,
            &[("-2.6", "-150"), (r#"izz="0.00144""#, r#"izz="1""#)],
        ),
    );
    let said = sandbox.run("inspect arm.urdf", 0);
    assert_says(&said, "joint `elbow`: its limits look like degrees");
    assert_says(&said, "link `upper_arm`: no real body has its inertia");
}

#[test]
fn init_writes_files_that_solve_and_replaces_none() {
    let sandbox = Sandbox::new();
    assert_says(
        &sandbox.run("init --dir first", 0),
        "endpoint-ddp solve first/problem.yaml",
    );
    sandbox.run("solve first/problem.yaml", 0);
    assert_says(&sandbox.read("first/params.yaml"), "end_effector: \"tool\"");

    sandbox.write(
        "arm.urdf",
        URDF.replace("\"elbow\"", "'#a: \"b\"&#10;{c}'")
            .replace("\"hand\"", "'null'"),
    );
    for frame in ["turret", "forearm", "null", "tool"] {
        sandbox.run(&format!("init arm.urdf --frame {frame} --force"), 0);
        sandbox.run("solve problem.yaml", 0);
    }
    assert_says(
        &sandbox.run("init arm.urdf --frame wrist", 2),
        "problem.yaml: exists already",
    );
    assert_says(
        &sandbox.run("init arm.urdf --frame tol", 2),
        "the nearest is `tool`",
    );
    assert_says(
        &sandbox.run("init arm.urdf --frame base", 2),
        "no joint moves",
    );
}

/// A link that hangs from `parent`, this far along its x.
fn hung(name: &str, kind: &str, parent: &str, x: f64) -> String {
    format!(
        r#"<link name="{name}"/><joint name="to_{name}" type="{kind}"><parent link="{parent}"/>
           <child link="{name}"/><origin xyz="{x} 0 0"/></joint>"#
    )
}

#[test]
fn init_finds_the_tool_among_helpers_and_fingers() {
    let sandbox = Sandbox::new();
    let bare = URDF
        .replace("\"tool\"", "\"link8\"")
        .replace("\"flange\"", "\"link7\"");
    let cases: [(&str, &[_]); 7] = [
        (
            "link8",
            &[
                ("link7_sc", "fixed", "link7", 0.0),
                ("z", "fixed", "link7", 0.0),
            ],
        ),
        (
            "link8",
            &[
                ("a", "continuous", "link7", 0.1),
                ("b", "continuous", "link7", 0.1),
            ],
        ),
        ("link8", &[("wrist_camera", "fixed", "link7", 0.2)]),
        ("link8", &[("gripperMover", "continuous", "link8", 0.1)]),
        (
            "hand_tcp",
            &[
                ("hand_tcp", "fixed", "link8", 0.1),
                ("left", "prismatic", "link8", 0.2),
            ],
        ),
        (
            "ee_gripper_link",
            &[
                ("ee_arm_link", "fixed", "link8", 0.0),
                ("rotor", "continuous", "ee_arm_link", 0.0),
                ("ee_gripper_link", "fixed", "ee_arm_link", 0.1),
            ],
        ),
        (
            "j2_end_effector",
            &[
                ("j2_end_effector", "fixed", "link7", 0.16),
                ("f1", "continuous", "link7", 0.1),
                ("f1_tip", "continuous", "f1", 0.1),
            ],
        ),
    ];
    for (tool, links) in cases {
        let links: String = links
            .iter()
            .map(|&(name, kind, parent, x)| hung(name, kind, parent, x))
            .collect();
        sandbox.write("arm.urdf", bare.replace("</robot>", &(links + "</robot>")));
        assert_says(
            &sandbox.run("init arm.urdf --force", 0),
            &format!("the frame `{tool}`"),
        );
    }
}

#[test]
fn init_holds_a_floating_root() {
    let sandbox = Sandbox::new();
    let root = r#"<link name="world"/><joint name="free" type="floating"><parent link="world"/><child link="base"/></joint></robot>"#;
    sandbox.write("arm.urdf", URDF.replace("</robot>", root));
    assert_says(&sandbox.run("init arm.urdf", 0), "a contact holds `base`");
    sandbox.run("solve problem.yaml --out result.json", 0);
    let end = &sandbox.json("result.json")["q"][50];
    assert!(
        (0..6).all(|i| end[i].as_f64().unwrap().abs() < 1e-6),
        "{end}"
    );
}

#[test]
fn five_joints_are_too_few_for_a_pose() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "arm.urdf",
        edited(
            URDF,
            &[(
                r#""wrist_roll" type="revolute""#,
                r#""wrist_roll" type="fixed""#,
            )],
        ),
    );
    let too_few = "Only 5 joints move `tool`: too few for a whole pose";
    assert_says(&sandbox.run("solve arm.yaml", 1), too_few);
    assert_says(&sandbox.run("init arm.urdf", 0), too_few);
    assert_says(&sandbox.read("params.yaml"), "goal_kind: position");
    assert!(!sandbox.run("solve problem.yaml", 0).contains("too few"));
}

#[test]
fn inspect_points_out_a_pinned_joint() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "arm.urdf",
        edited(URDF, &[(r#"lower="-2.6""#, r#"lower="1.2""#)]),
    );
    assert_says(&sandbox.run("inspect arm.urdf", 0), "its limits are equal");
}

#[test]
fn the_shipped_schema_and_the_completions_are_current() {
    let sandbox = Sandbox::new();
    assert!(
        sandbox.run("schema", 0) == include_str!("../../config/problem.schema.json"),
        "run: cargo run -- schema > config/problem.schema.json"
    );
    for shell in ["bash", "zsh", "fish"] {
        assert_says(&sandbox.run(&format!("completions {shell}"), 0), "null-qr");
    }
}

#[test]
fn xacro_without_the_program_says_what_to_install() {
    let sandbox = Sandbox::new();
    sandbox.write("arm.urdf", edited(URDF, &[("0 0 0.34", "0 0 ${length}")]));
    assert_says(&sandbox.run("solve arm.yaml", 2), "pip install xacro");
}

#[cfg(unix)]
#[test]
fn an_interrupt_writes_the_best_plan_so_far() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "arm.yaml",
        edited(PROBLEM, &[("steps: 50", "steps: 5000"), ("0.02", "0.0002")]),
    );
    let mut command =
        sandbox.command("solve arm.yaml --verbose --tolerance 1e-300 --out result.json");
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    // The reader leaves after two lines, as `head` would.
    BufReader::new(child.stdout.take().unwrap())
        .lines()
        .nth(1)
        .unwrap()
        .unwrap();
    sandbox.script(&format!("kill -INT {}", child.id()), 0);
    assert_eq!(child.wait().unwrap().code(), Some(1));
    let result = sandbox.json("result.json");
    assert_eq!(result["status"], "interrupted");
    assert_eq!(result["q"].as_array().unwrap().len(), 5001);
}

#[cfg(unix)]
#[test]
fn a_disk_that_fills_leaves_every_old_output_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("old.csv", "old");
    sandbox.write("old.json", "old");
    // The table fits in these 40 KiB, and the gains do not.
    let script = "trap '' XFSZ; ulimit -f 80; $0 solve --gains --out old.csv --out old.json";
    assert_says(&sandbox.script(script, 2), "old.json: cannot be written");
    assert_eq!(
        [sandbox.read("old.csv"), sandbox.read("old.json")],
        ["old", "old"]
    );
    assert_eq!(sandbox.file_count(), 4);
}

#[cfg(unix)]
#[test]
fn standard_output_gets_the_result_alone() {
    let sandbox = Sandbox::new();
    let piped = sandbox.run("solve --verbose --out /dev/stdout", 0);
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&piped).unwrap()["status"],
        "converged"
    );
    sandbox.script("echo earlier > log; $0 solve --out /dev/stdout >> log", 0);
    assert!(sandbox.read("log").starts_with("earlier\n{"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_workspace_past_the_limit_is_refused_within_2_gb() {
    let sandbox = Sandbox::new();
    let link = |n: usize| {
        let parent = if n == 0 {
            "tool".into()
        } else {
            format!("l{}", n - 1)
        };
        format!(
            "<link name='l{n}'/><joint name='j{n}' type='continuous'><parent link='{parent}'/><child link='l{n}'/></joint>"
        )
    };
    let tail: String = (0..250).map(link).collect();
    sandbox.write(
        "arm.urdf",
        edited(URDF, &[("</robot>", &(tail + "</robot>"))]),
    );
    sandbox.write(
        "arm.yaml",
        edited(PROBLEM, &[("steps: 50", "steps: 100000")]),
    );
    assert_says(
        &sandbox.script("ulimit -v 2000000; $0 solve arm.yaml", 2),
        "the limit is 1024 MiB",
    );
}
