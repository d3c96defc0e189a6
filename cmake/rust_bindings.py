"""Writes Rust bindings of ROS interfaces, in the layout that the `ros-env` crate includes.

Those that `rosidl_generator_rs` may have installed are not used: some of its releases write
bindings that `ros-env` ignores, and each is tied to one release of the runtime.
"""

from __future__ import annotations

import argparse
import os
from collections import defaultdict
from pathlib import Path

from rosidl_parser import definition as idl
from rosidl_parser.parser import parse_idl_file

RUNTIME = "rosidl_runtime_rs"
BASIC = {
    "boolean": "bool",
    "octet": "u8",
    "char": "u8",
    "wchar": "u16",
    "float": "f32",
    "double": "f64",
}
BASIC |= {
    f"{sign}int{bits}": f"{sign or 'i'}{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
KEYWORDS = {"type", "loop", "match", "move", "ref", "use", "in", "fn", "mod", "box", "final"}
MANIFEST = """[package]
name = "{package}"
version = "0.0.0"
edition = "2021"

[package.metadata.ros-env]
include = true

[dependencies]
{dependencies}"""


def is_unbounded_string(kind: idl.AbstractType) -> bool:
    return isinstance(kind, idl.UnboundedString)


def rust_type(kind: idl.AbstractType, wire: bool) -> str:
    """A field's type, either as C lays it out (`wire`) or with Rust's own containers."""
    if isinstance(kind, idl.BasicType):
        return BASIC[kind.typename]
    if isinstance(kind, idl.NamespacedType):
        return "::".join(["crate", *kind.namespaces, *["rmw"] * wire, kind.name])
    if is_unbounded_string(kind):
        return f"{RUNTIME}::String" if wire else "std::string::String"
    if isinstance(kind, idl.BoundedString):
        return f"{RUNTIME}::BoundedString<{kind.maximum_size}>"
    if isinstance(kind, idl.Array):
        return f"[{rust_type(kind.value_type, wire)}; {kind.size}]"
    if isinstance(kind, idl.BoundedSequence):
        return (
            f"{RUNTIME}::BoundedSequence<{rust_type(kind.value_type, True)}, {kind.maximum_size}>"
        )
    if isinstance(kind, idl.UnboundedSequence):
        return f"{f'{RUNTIME}::Sequence' if wire else 'Vec'}<{rust_type(kind.value_type, wire)}>"
    raise SystemExit(f"no Rust type for {type(kind).__name__}")


def convert(value: str, kind: idl.AbstractType, to_wire: bool) -> str:
    """An expression that turns `value` from one of the two forms into the other."""
    if isinstance(kind, idl.NamespacedType):
        message = f"<{rust_type(kind, False)} as {RUNTIME}::Message>"
        if to_wire:
            return f"{message}::into_rmw_message(std::borrow::Cow::Owned({value})).into_owned()"
        return f"{message}::from_rmw_message({value})"
    if is_unbounded_string(kind):
        return f"{value}.as_str().into()" if to_wire else f"{value}.to_string()"
    if isinstance(kind, idl.Array):
        return f"{value}.map(|item| {convert('item', kind.value_type, to_wire)})"
    if isinstance(kind, idl.UnboundedSequence):
        return (
            f"{value}.into_iter().map(|item| {convert('item', kind.value_type, to_wire)}).collect()"
        )
    return value


def fields(message: idl.Message) -> list[tuple[str, idl.AbstractType]]:
    return [
        (member.name + "_" * (member.name in KEYWORDS), member.type)
        for member in message.structure.members
    ]


def structure(message: idl.Message, wire: bool) -> str:
    name = message.structure.namespaced_type.name
    members = "".join(f"pub {field}: {rust_type(kind, wire)}," for field, kind in fields(message))
    constants = "".join(
        f"pub const {constant.name}: {BASIC[constant.type.typename]} = {str(constant.value).lower()};"
        for constant in message.constants
        if isinstance(constant.type, idl.BasicType)
    )
    return f"""
#[allow(non_camel_case_types)] {"#[repr(C)]" * wire} #[derive(Clone, Debug, PartialEq, PartialOrd)]
pub struct {name} {{ {members} }}
impl {name} {{ {constants} }}"""


def type_support(kind: idl.NamespacedType, what: str) -> str:
    """The trait method that hands out the type support of a `message`, `service` or `action`."""
    symbol = (
        f"rosidl_typesupport_c__get_{what}_type_support_handle__{'__'.join(kind.namespaced_name())}"
    )
    return f"""fn get_type_support() -> *const std::ffi::c_void {{
        #[link(name = "{kind.namespaces[0]}__rosidl_typesupport_c")]
        extern "C" {{ fn {symbol}() -> *const std::ffi::c_void; }}
        unsafe {{ {symbol}() }}
    }}"""


def wire_message(message: idl.Message) -> str:
    kind = message.structure.namespaced_type
    name, c, sequence = (
        kind.name,
        "__".join(kind.namespaced_name()),
        f"{RUNTIME}::Sequence<{kind.name}>",
    )
    return f"""{structure(message, True)}
#[link(name = "{kind.namespaces[0]}__rosidl_generator_c")]
extern "C" {{
    fn {c}__init(message: *mut {name}) -> bool;
    fn {c}__Sequence__init(items: *mut {sequence}, size: usize) -> bool;
    fn {c}__Sequence__fini(items: *mut {sequence});
    fn {c}__Sequence__copy(from: *const {sequence}, to: *mut {sequence}) -> bool;
}}
impl Default for {name} {{
    fn default() -> Self {{
        let mut message = std::mem::MaybeUninit::zeroed();
        assert!(unsafe {{ {c}__init(message.as_mut_ptr()) }}, "no memory for a {name}");
        unsafe {{ message.assume_init() }}
    }}
}}
impl {RUNTIME}::SequenceAlloc for {name} {{
    fn sequence_init(items: &mut {sequence}, size: usize) -> bool {{ unsafe {{ {c}__Sequence__init(items, size) }} }}
    fn sequence_fini(items: &mut {sequence}) {{ unsafe {{ {c}__Sequence__fini(items) }} }}
    fn sequence_copy(from: &{sequence}, to: &mut {sequence}) -> bool {{ unsafe {{ {c}__Sequence__copy(from, to) }} }}
}}
impl {RUNTIME}::Message for {name} {{
    type RmwMsg = Self;
    fn into_rmw_message(message: std::borrow::Cow<'_, Self>) -> std::borrow::Cow<'_, Self> {{ message }}
    fn from_rmw_message(message: Self) -> Self {{ message }}
}}
impl {RUNTIME}::RmwMessage for {name} {{
    const TYPE_NAME: &'static str = "{"/".join(kind.namespaced_name())}";
    {type_support(kind, "message")}
}}"""


def plain_message(message: idl.Message) -> str:
    name = message.structure.namespaced_type.name
    to_wire, from_wire = (
        "".join(
            f"{field}: {convert(f'message.{field}', kind, direction)},"
            for field, kind in fields(message)
        )
        for direction in (True, False)
    )
    return f"""{structure(message, False)}
impl Default for {name} {{
    fn default() -> Self {{ {RUNTIME}::Message::from_rmw_message(rmw::{name}::default()) }}
}}
impl {RUNTIME}::Message for {name} {{
    type RmwMsg = rmw::{name};
    fn into_rmw_message(message: std::borrow::Cow<'_, Self>) -> std::borrow::Cow<'_, rmw::{name}> {{
        let message = message.into_owned();
        std::borrow::Cow::Owned(rmw::{name} {{ {to_wire} }})
    }}
    fn from_rmw_message(message: rmw::{name}) -> Self {{ Self {{ {from_wire} }} }}
}}"""


def service(kind: idl.NamespacedType) -> str:
    return f"""
pub struct {kind.name};
impl {RUNTIME}::Service for {kind.name} {{
    type Request = {kind.name}_Request;
    type Response = {kind.name}_Response;
    {type_support(kind, "service")}
}}"""


def action(kind: idl.NamespacedType) -> str:
    """The parts of an action, and how its protocol's messages are packed and unpacked."""
    name, wire = kind.name, f"rmw::{kind.name}"
    request, response = f"{wire}_SendGoal_Request", f"{wire}_SendGoal_Response"
    query, answer = f"{wire}_GetResult_Request", f"{wire}_GetResult_Response"
    goal_id = "goal_id: crate::unique_identifier_msgs::msg::rmw::UUID { uuid: *id }"
    stamp = "stamp: crate::builtin_interfaces::msg::rmw::Time { sec, nanosec }"
    return f"""
pub struct {name};
impl {RUNTIME}::Action for {name} {{
    type Goal = {name}_Goal;
    type Result = {name}_Result;
    type Feedback = {name}_Feedback;
    type FeedbackMessage = {name}_FeedbackMessage;
    type SendGoalService = {name}_SendGoal;
    type CancelGoalService = crate::action_msgs::srv::CancelGoal;
    type GetResultService = {name}_GetResult;
    {type_support(kind, "action")}
    fn create_goal_request(id: &[u8; 16], goal: {wire}_Goal) -> {request} {{ {request} {{ {goal_id}, goal }} }}
    fn split_goal_request(it: {request}) -> ([u8; 16], {wire}_Goal) {{ (it.goal_id.uuid, it.goal) }}
    fn create_goal_response(accepted: bool, (sec, nanosec): (i32, u32)) -> {response} {{ {response} {{ accepted, {stamp} }} }}
    fn get_goal_response_accepted(it: &{response}) -> bool {{ it.accepted }}
    fn get_goal_response_stamp(it: &{response}) -> (i32, u32) {{ (it.stamp.sec, it.stamp.nanosec) }}
    fn create_feedback_message(id: &[u8; 16], feedback: {wire}_Feedback) -> {wire}_FeedbackMessage {{ {wire}_FeedbackMessage {{ {goal_id}, feedback }} }}
    fn split_feedback_message(it: {wire}_FeedbackMessage) -> ([u8; 16], {wire}_Feedback) {{ (it.goal_id.uuid, it.feedback) }}
    fn create_result_request(id: &[u8; 16]) -> {query} {{ {query} {{ {goal_id} }} }}
    fn get_result_request_uuid(it: &{query}) -> &[u8; 16] {{ &it.goal_id.uuid }}
    fn create_result_response(status: i8, result: {wire}_Result) -> {answer} {{ {answer} {{ status, result }} }}
    fn split_result_response(it: {answer}) -> (i8, {wire}_Result) {{ (it.status, it.result) }}
}}"""


class Bindings:
    """The text of each file, for the interfaces that were added and all that they contain."""

    def __init__(self, own: Path) -> None:
        self.own = own
        self.files: defaultdict[Path, str] = defaultdict(str)
        self.dependencies: defaultdict[str, set[str]] = defaultdict(set)
        self.seen: set[Path] = set()

    def folder(self, package: str) -> Path:
        if package == self.own.name:
            return self.own
        for prefix in os.environ["AMENT_PREFIX_PATH"].split(os.pathsep):
            if (folder := Path(prefix, "share", package)).is_dir():
                return folder
        raise SystemExit(f"the ROS package {package} is not installed")

    def add(self, pattern: str) -> None:
        """`pattern` is like `std_msgs/msg/Header`, and may have wildcards after the package."""
        package, rest = pattern.split("/", 1)
        folder = self.folder(package)
        for path in sorted(folder.glob(f"{rest}.idl")):
            if path not in self.seen:
                self.seen.add(path)
                self.add_file(package, folder, path)

    def add_file(self, package: str, folder: Path, path: Path) -> None:
        content = parse_idl_file(idl.IdlLocator(folder, path.relative_to(folder))).content
        module = Path(package, "rust/src", path.parent.name)
        plain, wire = module.with_suffix(".rs"), module / "rmw.rs"
        messages = content.get_elements_of_type(idl.Message)
        services = content.get_elements_of_type(idl.Service)
        for found in content.get_elements_of_type(idl.Action):
            messages += [found.goal, found.result, found.feedback, found.feedback_message]
            services += [found.send_goal_service, found.get_result_service]
            self.files[plain] += action(found.namespaced_type)
        for found in services:
            messages += [found.request_message, found.response_message]
            self.files[plain] += service(found.namespaced_type)
            self.files[wire] += service(found.namespaced_type)
        used = self.dependencies[package]
        for message in messages:
            self.files[plain] += plain_message(message)
            self.files[wire] += wire_message(message)
            for _, kind in fields(message):
                if isinstance(inner := getattr(kind, "value_type", kind), idl.NamespacedType):
                    used.update({inner.namespaces[0]} - {package})
                    self.add("/".join(inner.namespaced_name()))

    def write(self, share: Path) -> None:
        """Leaves alone each file that would not change, so that Cargo does not rebuild."""
        for package, used in self.dependencies.items():
            lines = "".join(f'{name} = "*"\n' for name in sorted(used))
            self.files[Path(package, "rust/Cargo.toml")] = MANIFEST.format(
                package=package, dependencies=lines
            )
        for name, text in self.files.items():
            path = share / name
            if not path.exists() or path.read_text() != text:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the prefix to write under")
    parser.add_argument(
        "--own", type=Path, required=True, help="the IDL folder of the package being built"
    )
    parser.add_argument("interfaces", nargs="+")
    arguments = parser.parse_args()
    bindings = Bindings(arguments.own)
    for pattern in arguments.interfaces:
        bindings.add(pattern)
    bindings.write(arguments.out / "share")


if __name__ == "__main__":
    main()
