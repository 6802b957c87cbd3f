"""The live policy that reports rest on and that the controller runs, unless they are given one."""

from paed_gym.site.site import Site

CONTROLLERS = ("recall+live", "reserve+live")


def recommended(site: Site) -> str:
    """Return its name. A generator with a limit on its rise needs a reserve, or else a battery."""
    is_slow = site.has_generator and site.generator.ramp_up_kw is not None
    return CONTROLLERS[is_slow and not site.battery]
