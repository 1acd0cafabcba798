-- The relative change in a conversion rate, with its interval and p-value.
SELECT round(ci.estimate, 3) AS lift, round(ci.lower, 3) AS lower, round(ci.upper, 3) AS upper, test.p_value
FROM (
    SELECT boot_ci(converted, compare := variant, control := 'A', contrast := 'lift') AS ci,
           perm_test(converted, variant, control := 'A') AS test
    FROM users
);
