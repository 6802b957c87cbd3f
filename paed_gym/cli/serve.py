"""`paed serve`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from paed_gym.cli.options import AllowPickle, chosen_policy
from paed_gym.common.errors import InputError, missing_extra


def serve(
    file: Annotated[Path, Argument(metavar="SITE", help="A site's TOML file.")],
    *,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="The SQLite file. It is made if it is not there.")
    ] = None,
    policy: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A rule, an agent or its folder, NAME+guard or module:factory [the report's].",
        ),
    ] = None,
    allow_pickle: AllowPickle = False,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Any but loopback needs a token in PAED_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(min=0, max=65535, metavar="NUMBER", help="0 for any free one.")
    ] = 8000,
    mqtt: Annotated[
        str | None,
        Option(metavar="URL", help="A broker, as mqtt://HOST[:PORT][/TOPIC] or mqtts://."),
    ] = None,
    mqtt_ca: Annotated[
        Path | None, Option(metavar="FILE", help="The certificate of the broker's own CA, as PEM.")
    ] = None,
    max_kw: Annotated[
        float | None, Option(metavar="KW", help="Refuse readings above this [4 times the peak].")
    ] = None,
    site_changed: Annotated[
        bool, Option("--site-changed", help="Keep the state although the site's file has changed.")
    ] = False,
    demo: Annotated[
        bool, Option("--demo", help="Replay the meter file against simulated equipment.")
    ] = False,
    demo_speed: Annotated[float, Option(metavar="TIMES", help="How much faster than life.")] = 1800,
) -> None:
    """Run a site live: take its readings by HTTP or MQTT, and answer with an import limit.

    \b
    Example:
      paed serve site.toml --state state.db
      paed serve examples/site.toml --demo
    """
    if not all(map(find_spec, ("fastapi", "uvicorn", "paho"))):
        raise missing_extra("paed serve", "live")
    if file.suffix.lower() != ".toml":
        raise InputError(f"{file} is not a site's TOML file. paed evaluate --save-site writes one.")
    if state is None and not demo:
        raise InputError("Give --state, a file in which to keep the month's peaks; or try --demo.")
    from paed_gym.live import server

    chosen = None if policy is None else chosen_policy(policy, allow_pickle)
    server.serve(
        file, state, host, port, mqtt, mqtt_ca, demo_speed if demo else None,
        policy=chosen, max_kw=max_kw, site_changed=site_changed,
    )  # fmt: skip
