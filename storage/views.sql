-- The public views. For each table, stored.X holds every row and latest.X the last row for each key.
-- Current views leave out commits and run ids, so that two stores with the same results compare equal.
-- Unless it is defined here, X_history is stored.X and X is latest.X, without its provenance.

CREATE VIEW runs AS
SELECT id AS run_id, * EXCLUDE (id, "commit", run_id, written_at) FROM latest.runs ORDER BY started_at;

CREATE VIEW runs_history AS
SELECT * EXCLUDE (id) FROM stored.runs;

-- scale is the product of the rescalings from this commit on.
CREATE VIEW latest.scales AS
SELECT asset, "commit", product(factor) OVER (PARTITION BY asset ORDER BY "commit" DESC) AS scale
FROM stored.rescalings;

CREATE VIEW latest.scaled_prices AS
SELECT p.*, coalesce(s.scale, 1) AS scale
FROM latest.prices p ASOF LEFT JOIN latest.scales s ON p.asset = s.asset AND p."commit" < s."commit";

CREATE VIEW prices AS
SELECT asset, date, close * scale AS close, high * scale AS high, low * scale AS low
FROM latest.scaled_prices ORDER BY asset, date;

CREATE VIEW rescalings AS
SELECT * FROM stored.rescalings ORDER BY "commit", asset;

CREATE VIEW notes AS
SELECT * FROM stored.notes ORDER BY "commit";

-- An acceptance is of a close, so it stands if the gate comes to call the finding something else.
CREATE VIEW findings AS
SELECT asset, date, f.kind, grave, detail, a.reason IS NOT NULL AS accepted, a.reason, a.who,
    known, undone, ratio, a.split
FROM latest.findings f LEFT JOIN (
    FROM latest.acceptances QUALIFY row_number() OVER (PARTITION BY asset, date ORDER BY "commit" DESC, kind) = 1
) a USING (asset, date)
WHERE present ORDER BY asset, date, f.kind;

CREATE VIEW margin_fits AS
SELECT * EXCLUDE (chain, "commit", run_id, written_at) FROM latest.margin_fits
ORDER BY portfolio, as_of, asset, margin;

CREATE VIEW copula_fits AS
SELECT * EXCLUDE (chain, "commit", run_id, written_at) FROM latest.copula_fits
ORDER BY portfolio, as_of, model;

CREATE VIEW forecasts AS
SELECT * EXCLUDE (basis, known_commit, "commit", run_id, written_at) FROM latest.forecasts
ORDER BY portfolio, model, as_of, horizon, level;

CREATE VIEW distributions AS
SELECT portfolio, model, as_of, horizon, quantiles
FROM latest.distributions
SEMI JOIN latest.forecasts USING (portfolio, model, as_of, horizon, basis, fingerprint)
ORDER BY portfolio, model, as_of, horizon;

-- What each date's latest forecasts rest on.
CREATE VIEW latest.days AS
SELECT * FROM stored.inputs QUALIFY "commit" = max("commit") OVER (PARTITION BY portfolio, as_of);

CREATE VIEW latest.last_days AS
SELECT * FROM latest.days QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio);

CREATE VIEW holdings_history AS
SELECT
    portfolio, as_of, unnest(assets) AS asset, held_as, unnest(amounts) AS amount,
    unnest(coalesce(unit_value, closes)) AS close, unnest(exposures) AS exposure,
    unnest([list_contains(carried, name) FOR name IN assets]) AS carried,
    unnest([coalesce(list_contains(proxied, name), false) FOR name IN assets]) AS proxied,
    unnest([coalesce(list_contains(set_aside, name), false) FOR name IN assets]) AS set_aside,
    unnest([x * coalesce(unit_value[i] / closes[i], 1) FOR x, i IN exposures]) AS value,
    "commit", run_id, written_at
FROM stored.inputs;

CREATE VIEW holdings AS
SELECT * EXCLUDE ("commit", run_id, written_at) FROM holdings_history
QUALIFY "commit" = max("commit") OVER (PARTITION BY portfolio, as_of)
ORDER BY portfolio, as_of, asset;

CREATE VIEW contributions_history AS
SELECT
    portfolio, model, as_of, horizon, level, unnest(assets) AS asset,
    unnest(standalone_var) AS standalone_var, unnest(standalone_es) AS standalone_es,
    unnest(var_contribution) AS var_contribution, unnest(es_contribution) AS es_contribution,
    c."commit", c.run_id, c.written_at
FROM stored.contributions c JOIN latest.inputs USING (portfolio, as_of, basis);

CREATE VIEW contributions AS
SELECT * EXCLUDE ("commit", run_id, written_at) FROM contributions_history
QUALIFY "commit" = max("commit") OVER (PARTITION BY portfolio, model, as_of, horizon, level)
ORDER BY portfolio, model, as_of, horizon, level, asset;

CREATE VIEW factor_contributions AS
SELECT
    portfolio, model, as_of, horizon, level, unnest(factors) AS factor,
    unnest(var_by_factor) AS var_contribution, unnest(es_by_factor) AS es_contribution
FROM latest.contributions JOIN (FROM latest.inputs WHERE factors IS NOT NULL) USING (portfolio, as_of, basis)
ORDER BY portfolio, model, as_of, horizon, level, factor;

-- A holding's units are its exposure over that of one unit.
CREATE VIEW sensitivities AS
SELECT portfolio, as_of, asset, units, units * value AS value,
    units * delta AS delta, units * vega AS vega, units * dv01 AS dv01
FROM (
    SELECT
        portfolio, as_of, unnest(assets) AS asset, unnest(exposures) / unnest(closes) AS units,
        unnest(unit_value) AS value, unnest(unit_delta) AS delta, unnest(unit_vega) AS vega, unnest(unit_dv01) AS dv01
    FROM latest.days WHERE unit_value IS NOT NULL
) ORDER BY portfolio, as_of, asset;

-- A part's share of each asset's contribution is its share of the money in that asset.
CREATE VIEW part_contributions AS
WITH split AS (
    SELECT
        portfolio, model, as_of, horizon, level, var_contribution, es_contribution, exposures,
        unnest(parts) AS part, unnest(part_exposures) AS own
    FROM latest.contributions JOIN (FROM latest.inputs WHERE parts IS NOT NULL) USING (portfolio, as_of, basis)
)
SELECT
    portfolio, model, as_of, horizon, level, part, list_sum(own) AS exposure,
    list_sum([x * var_contribution[i] / exposures[i] FOR x, i IN own]) AS var_contribution,
    list_sum([x * es_contribution[i] / exposures[i] FOR x, i IN own]) AS es_contribution
FROM split ORDER BY portfolio, model, as_of, horizon, level, part;

CREATE VIEW ledger AS
SELECT * EXCLUDE (forecast_commit, "commit", run_id, written_at) FROM latest.ledger
ORDER BY portfolio, model, as_of, horizon, level;

CREATE VIEW exceptions AS
SELECT * FROM ledger WHERE exception;

CREATE VIEW exceptions_history AS
SELECT * FROM stored.ledger WHERE exception;

-- Each assessment of a portfolio replaces all of its coverage rows. Years of earlier ones are skipped unread
-- only if the commits stand here as numbers, so they are put in place of $assessed.
CREATE VIEW coverage AS
SELECT c.* EXCLUDE ("commit", run_id, written_at)
FROM stored.coverage c SEMI JOIN latest.assessments a ON c."commit" = a."commit" AND c.portfolio = a.portfolio
WHERE c."commit" IN ($assessed)
ORDER BY c.portfolio, model, horizon, level, span, test;

CREATE VIEW gaps AS
SELECT portfolio, unnest(gaps) AS as_of FROM latest.assessments ORDER BY ALL;

-- Forecasts that rest on a close that has since been corrected, or on a carried one that has since arrived.
-- Each version of a close stood from its commit until the next version's, and a late close was absent before
-- its first. A version within a millionth of the present close, as after a correction is undone, still holds.
-- Another high or low outdates only the models that read them, whose fits have the structure 'direct'.
CREATE VIEW outdated_forecasts AS
WITH versions AS (
    SELECT
        p.asset, date, change, p."commit", close * coalesce(scale, 1) AS close, coalesce(high / low, 0) AS bar,
        row_number() OVER in_order AS version, lead(p."commit") OVER in_order AS until
    FROM (
        FROM stored.prices SEMI JOIN (FROM stored.prices WHERE change <> 'new') USING (asset, date)
    ) p ASOF LEFT JOIN latest.scales s ON p.asset = s.asset AND p."commit" < s."commit"
    WINDOW in_order AS (PARTITION BY p.asset, date ORDER BY p."commit")
), superseded AS (
    SELECT asset, date, "commit" AS since, until, false AS only_bar FROM versions
    WINDOW own AS (PARTITION BY asset, date)
    QUALIFY abs(close - arg_max(close, version) OVER own) > 1e-6 * abs(arg_max(close, version) OVER own)
    UNION ALL
    SELECT asset, date, 0, "commit", false FROM versions WHERE version = 1 AND change = 'late'
    UNION ALL
    SELECT asset, date, "commit", until, true FROM versions
    QUALIFY abs(bar - arg_max(bar, version) OVER (PARTITION BY asset, date)) > 1e-6
), changes AS (
    SELECT asset, since, until, only_bar, list(date) AS dates, min(date) AS first, max(date) AS last
    FROM superseded GROUP BY ALL
), days AS (
    SELECT portfolio, as_of, basis, known_commit, list_sort(list(DISTINCT asset)) AS changed_assets,
        bool_and(only_bar) AS only_bars
    FROM (SELECT DISTINCT portfolio, as_of, basis, known_commit FROM latest.forecasts) f
    JOIN (SELECT * EXCLUDE (known_commit) FROM latest.inputs) i USING (portfolio, as_of, basis)
    JOIN changes c ON since <= known_commit AND known_commit < until AND c.first <= as_of AND c.last >= first_date
    WHERE list_contains(series, asset) AND len([d FOR d IN dates IF d BETWEEN first_date AND as_of]) > 0
    GROUP BY ALL
)
SELECT portfolio, model, as_of, horizon, level, var, es, changed_assets
FROM latest.forecasts JOIN days USING (portfolio, as_of, basis, known_commit)
WHERE NOT only_bars OR fingerprint IN (SELECT fingerprint FROM stored.copula_fits WHERE structure = 'direct')
ORDER BY portfolio, model, as_of, horizon, level;
