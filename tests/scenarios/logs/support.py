"""Writes a log and reads it back."""

from scenarios.logs import Channel, LogOptions, load, read_table


def write(folder, content, name="log.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def table(folder, content, **options):
    return read_table(LogOptions(path=write(folder, content), **options), folder)


def measured(column, model_unit=None, **more):
    return Channel(column, "measurement", f"[measurements] {column}", model_unit, **more)


def driven(column, model_unit=None, **more):
    return Channel(column, "input", f"[inputs] {column}", model_unit, **more)


def log(folder, content, *channels, interpolation="hold", model_time_unit="s", **options):
    source = LogOptions(path=write(folder, content), **options)
    return load(
        [source], channels, folder, interpolation=interpolation, model_time_unit=model_time_unit
    )
