"""`sdalib convert`."""

from sdalib.cli import options
from sdalib.errors import SdaValueError
from sdalib.formats import series_files
from sdalib.formats.text import InputFile
from sdalib.maps import TaylorMap
from sdalib.series import Series


def run(
    source: str,
    target: str,
    source_format: str | None,
    target_format: str | None,
    variables: str | None,
    order: int | None,
    settings: list[str],
    index: int | None,
) -> None:
    if not (target_format or target == "-" or series_files.format_of_name(target)):
        raise SdaValueError(f"the name {target} does not tell the format; add --to json, dace, cosy or cosy-map")
    series_files.save(
        target, load(InputFile(source), source_format, variables, order, settings, index), format=target_format
    )


def load(
    file: InputFile,
    format: str | None,
    variables: str | None,
    order: int | None,
    settings: list[str],
    index: int | None = None,
) -> Series | TaylorMap:
    """The series or map in `file`, after `--vars`, `--order` and `--set`."""
    value = series_files.read(
        file, format, None if variables is None else options.variable_names(variables), order, index
    )
    if not settings:
        return value
    return value.subs(options.settings(settings, symbols_of(value)))


def symbols_of(value: Series | TaylorMap) -> list[str]:
    """The symbols in the coefficients, in alphabetical order."""
    return sorted({symbol.name for series in series_files.components_of(value) for symbol in series.free_symbols})
