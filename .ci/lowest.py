"""Print the lowest version that setup.cfg allows of each package, as `name==version` for pip.

usage: lowest.py EXTRA,EXTRA,...
"""

import configparser
import re
import sys


def lowest(requirement):
    found = re.fullmatch(r"([\w.\[\]-]+) *>= *([\w.]+)( *,[^;]*)?", requirement)
    if not found:
        sys.exit(f'setup.cfg: write "{requirement}" as NAME>=VERSION, so that it can be tested.')
    return f"{found[1]}=={found[2]}"


setup = configparser.ConfigParser()
setup.read("setup.cfg", encoding="utf-8")
lists = [setup["options"]["install_requires"]]
lists += [setup["options.extras_require"][extra] for extra in sys.argv[1].split(",")]
print(*(lowest(line) for lines in lists for line in lines.splitlines() if line), sep="\n")
