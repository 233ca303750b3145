from riskset.cli import app

app(prog_name="riskset")
