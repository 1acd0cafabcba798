-- Revenue per user from event rows. The inner sum runs within each user.
SELECT round(ci.estimate, 3) AS lift, round(ci.lower, 3) AS lower, round(ci.upper, 3) AS upper, ci.n AS users
FROM (
    SELECT boot_ci(v, 'avg(coalesce(sum(revenue), 0))', compare := variant, contrast := 'lift', cluster := user_id) AS ci
    FROM visits v
);
