import shlex

from handeye_gan.api.options import Options, read_values
from handeye_gan.cli.flags import given
from handeye_gan.cli.main import parser


def options_of(flags):
    """What `calibrate` makes of these flags, as they are typed in a shell."""
    return Options(**read_values(given(parser().parse_args(["calibrate", *shlex.split(flags)]))))
