-- Revenue per user from event rows. Each user's rows share a weight of 1, and are drawn together.
SELECT round(ci.estimate, 3) AS lift, round(ci.lower, 3) AS lower, round(ci.upper, 3) AS upper, ci.n AS users
FROM (
    SELECT boot_ci({revenue: revenue, users: share}, 'sum(revenue) / sum(users)',
                   compare := variant, contrast := 'lift', cluster := user_id) AS ci
    FROM (SELECT *, 1 / count(*) OVER (PARTITION BY user_id) AS share FROM visits)
);
