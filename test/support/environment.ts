import fc from 'fast-check';

for (const name of Object.keys(process.env).filter((variable) =>
  /^(ROOST_(?!TEST_)|AWS_|CDK_|NOSTR_)/.test(variable),
))
  delete process.env[name];
Object.assign(process.env, {
  ROOST_LOG_LEVEL: process.env.ROOST_TEST_LOG_LEVEL ?? 'silent',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
  CDK_DISABLE_CLI_TELEMETRY: 'true',
});

fc.configureGlobal({ seed: Number(process.env.ROOST_TEST_SEED ?? 20_240_101) });
