from eit_fenicsx.cli import script

script()
