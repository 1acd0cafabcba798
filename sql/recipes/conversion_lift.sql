-- The relative change in a conversion rate, with its interval and p-value.
SELECT round(ci.estimate, 3) AS lift, round(ci.lower, 3) AS lower, round(ci.upper, 3) AS upper,
       round(test.p_value, 3) AS p_value, ci.note
FROM (
    SELECT boot_ci(converted, compare := variant, control := 'A', contrast := 'lift') AS ci,
           boot_test(converted, compare := variant, control := 'A', contrast := 'lift') AS test
    FROM users
);
