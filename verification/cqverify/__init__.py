"""Show whether a numerical solver converges at the order that theory promises.

The names in `__all__`, here and in `cqverify.exact`, are the public interface. Every other submodule is private.
"""

import lazy_loader

# Names load on first use, because pytest imports this package in every run that has it installed.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
