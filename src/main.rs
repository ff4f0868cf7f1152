fn main() -> std::process::ExitCode {
    soccer_bench::run_command_line()
}
