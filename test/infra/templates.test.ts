import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { ACCOUNT, resourcesOf, synthesise } from './synthesis.ts';

const ZONE = { id: 'Z0123456789ABC', name: 'roost.example' };
const OUTSIDE = {
  domain: 'roost.example',
  certificate_arn: `arn:aws:acm:us-east-1:${ACCOUNT}:certificate/abc-123`,
};
const distributionOf = (template) => resourcesOf(template, 'CloudFront::Distribution')[0];

describe.each(['us-east-1', 'eu-west-1'])('in %s', (region) => {
  test.each([
    ['the default config', {}],
    [
      'a Route 53 domain',
      {
        domain: region === 'us-east-1' ? 'roost.example' : 'nostr.roost.example',
        hosted_zone: ZONE,
        alarm_email: 'ops@roost.example',
        archive_secret_name: 'roost/nsec',
      },
    ],
    ['an outside certificate', { ...OUTSIDE, archive_interval_minutes: 2880 }],
  ])('%s passes cdk-nag and the validator', async (_, config) => {
    const { stdout, templates } = await synthesise({ ...config, region }, 'test/infra/audited-app.js');
    const { findings, controls } = JSON.parse(stdout);
    expect(findings).toEqual([]);
    expect([controls.nag.length > 0, controls.validator.length > 0]).toEqual([true, true]);

    const { RoostService, RoostCertificate } = templates;
    const { Aliases, HttpVersion, IPV6Enabled } = distributionOf(RoostService).DistributionConfig;
    expect([Aliases, HttpVersion, IPV6Enabled]).toEqual([
      config.domain && [config.domain],
      'http2and3',
      true,
    ]);
    expect(
      resourcesOf(RoostService, 'Route53::RecordSet').map(({ Type, Name }) => `${Type} ${Name}`),
    ).toEqual(config.hosted_zone ? [`A ${config.domain}.`, `AAAA ${config.domain}.`] : []);
    expect(!!RoostCertificate).toBe(!!config.hosted_zone && region !== 'us-east-1');
    expect(resourcesOf(RoostCertificate ?? RoostService, 'CertificateManager::Certificate')).toHaveLength(
      config.hosted_zone ? 1 : 0,
    );
  });
});

describe('the default deployment', () => {
  let data, service, folder;
  beforeAll(
    async () =>
      ({
        templates: { RoostData: data, RoostService: service },
        folder,
      } = await synthesise({})),
  );
  const assetOf = (name) =>
    join(
      folder,
      `asset.${resourcesOf(service, 'Lambda::Function')
        .find(({ id }) => id.startsWith(`${name}Function`))
        .Code.S3Key.replace('.zip', '')}`,
    );

  // Changing one of these replaces a user's table or bucket.
  test('keeps the logical IDs, names and keys of its data', () => {
    const keysOf = ({ KeySchema }) => KeySchema.map(({ AttributeName }) => AttributeName).join();
    expect(
      resourcesOf(data, 'DynamoDB::Table').map((table) => `${table.id} ${table.TableName} ${keysOf(table)}`),
    ).toEqual([
      'NamesTable983B58B0 Roost-names name',
      'MembersTableF1AE6D26 Roost-members list,entry',
      'GuardsTableDE76CF75 Roost-guards id',
      'ProfilesTable3B48B4C6 Roost-profiles id',
      'PicturesTable2DA4A12E Roost-pictures slice,id',
      'ArchivesTable59D629FB Roost-archives pubkey',
    ]);
    expect(resourcesOf(data, 'S3::Bucket').map(({ id, BucketName }) => `${id} ${BucketName}`)).toEqual([
      'PicturesBucketD39E9407 roost-pictures-123456789012-us-east-1',
      'ArchivesBucket4C440830 roost-archives-123456789012-us-east-1',
    ]);
  });

  test('retains and protects every table and bucket', () => {
    const retained = { resource: { DeletionPolicy: 'Retain', UpdateReplacePolicy: 'Retain' } };
    for (const table of resourcesOf(data, 'DynamoDB::Table')) {
      expect(table).toMatchObject({
        ...retained,
        DeletionProtectionEnabled: true,
        PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
      });
    }
    for (const bucket of resourcesOf(data, 'S3::Bucket')) {
      expect(bucket).toMatchObject({
        ...retained,
        PublicAccessBlockConfiguration: { BlockPublicPolicy: true, BlockPublicAcls: true },
      });
      const policy = resourcesOf(data, 'S3::BucketPolicy').find(({ Bucket }) => Bucket.Ref === bucket.id);
      expect(policy.PolicyDocument.Statement).toMatchObject([
        { Effect: 'Deny', Condition: { Bool: { 'aws:SecureTransport': 'false' } } },
      ]);
    }
    expect([...resourcesOf(service, 'DynamoDB::Table'), ...resourcesOf(service, 'S3::Bucket')]).toEqual([]);
  });

  test('runs Node 24 on arm64, with a role and a 14-day log for each function, and nothing that idles at a price', () => {
    const functions = resourcesOf(service, 'Lambda::Function');
    for (const one of functions)
      expect([one.Runtime, one.Architectures, one.VpcConfig, one.ReservedConcurrentExecutions]).toEqual([
        'nodejs24.x',
        ['arm64'],
        undefined,
        undefined,
      ]);
    expect(new Set(functions.map(({ Role }) => Role['Fn::GetAtt'][0])).size).toBe(10);
    expect(resourcesOf(service, 'Logs::LogGroup').map(({ RetentionInDays }) => RetentionInDays)).toEqual(
      Array(11).fill(14),
    );
    expect(resourcesOf(service, 'CloudWatch::Alarm')).toHaveLength(3);
    expect(resourcesOf(service, 'ApiGatewayV2::Stage')[0].DefaultRouteSettings.ThrottlingRateLimit).toBe(200);
  });

  test('puts every route behind the caching authorizer', () => {
    const [authorizer] = resourcesOf(service, 'ApiGatewayV2::Authorizer');
    expect(authorizer).toMatchObject({
      IdentitySource: ['$request.header.x-origin-verify'],
      AuthorizerResultTtlInSeconds: 3600,
    });
    const guards = resourcesOf(service, 'ApiGatewayV2::Route').map(
      ({ AuthorizationType, AuthorizerId }) => `${AuthorizationType} ${AuthorizerId?.Ref}`,
    );
    expect(new Set(guards)).toEqual(new Set([`CUSTOM ${authorizer.id}`]));
  });

  test('gives each queue more time than its function, and somewhere for dead letters', () => {
    const mappings = resourcesOf(service, 'Lambda::EventSourceMapping');
    expect(mappings).toHaveLength(3);
    for (const { EventSourceArn, FunctionName, FunctionResponseTypes } of mappings) {
      const [queue, worker] = [EventSourceArn['Fn::GetAtt'][0], FunctionName.Ref].map(
        (id) => service.Resources[id].Properties,
      );
      expect([
        queue.VisibilityTimeout > worker.Timeout,
        queue.RedrivePolicy.maxReceiveCount,
        FunctionResponseTypes,
      ]).toEqual([true, 3, ['ReportBatchItemFailures']]);
    }
  });

  test.each(['Pictures', 'PictureWorker'])('uploads an arm64 sharp, and no other, with %s', (name) => {
    const binaries = readdirSync(assetOf(name), { recursive: true }).filter((file) =>
      /\.(node|so[.\d]*)$/.test(file),
    );
    const ELF_AARCH64 = 183;
    expect(binaries.map((file) => readFileSync(join(assetOf(name), file)).readUInt16LE(18))).toEqual([
      ELF_AARCH64,
      ELF_AARCH64,
    ]);
    const packageOf = (id) =>
      JSON.parse(readFileSync(join(assetOf(name), 'node_modules', id, 'package.json'), 'utf8'));
    for (const binary of ['@img/sharp-linux-arm64', '@img/sharp-libvips-linux-arm64'])
      expect(packageOf(binary).version).toBe(packageOf('sharp').optionalDependencies[binary]);
  });

  test("uploads a page with under 60 KB of script, the lazy part included, and nothing of the demo's", () => {
    const assets = join(assetOf('Site'), 'site/assets');
    const scripts = readdirSync(assets)
      .filter((file) => file.endsWith('.js'))
      .map((file) => readFileSync(join(assets, file), 'utf8'));
    expect(scripts.reduce((total, script) => total + gzipSync(script).length, 0)).toBeLessThan(60_000);
    expect(scripts.join()).not.toMatch(/demo\.json|sample identity/);
  });

  test('shares no physical name with a second deployment', async () => {
    const namesIn = (...templates) =>
      templates
        .flatMap(({ Resources }) => Object.values(Resources))
        .flatMap(({ Properties: is = {} }) => {
          const name =
            is.TableName ??
            is.BucketName ??
            is.DashboardName ??
            is.QueueName ??
            is.RoleName ??
            is.LogGroupName ??
            (is.CachePolicyConfig ?? is.ResponseHeadersPolicyConfig)?.Name ??
            (is.FunctionCode && is.Name);
          return name ? [JSON.stringify(name)] : [];
        });
    const { SecondData, SecondService } = (await synthesise({ stack_name: 'Second' })).templates;
    expect(namesIn(data, service)).toHaveLength(16);
    expect(
      namesIn(SecondData, SecondService).filter((name) => namesIn(data, service).includes(name)),
    ).toEqual([]);
  });

  test('rotates its secret: the authorizer takes both before the edge sends the new one', async () => {
    const { RoostService: rotating } = (await synthesise({ origin_secret_versions: [1, 2] })).templates;
    const [old, fresh] = resourcesOf(rotating, 'SecretsManager::Secret');
    const authorizer = resourcesOf(rotating, 'Lambda::Function').find(({ id }) =>
      id.startsWith('Authorizer'),
    );
    const { resource, DistributionConfig } = distributionOf(rotating);
    expect(old).toEqual(resourcesOf(service, 'SecretsManager::Secret')[0]);
    expect(JSON.stringify(authorizer.Environment)).toMatch(new RegExp(`${old.id}.*${fresh.id}`));
    expect(JSON.stringify(DistributionConfig.Origins[0].OriginCustomHeaders)).toMatch(
      new RegExp(`resolve:secretsmanager:.*${fresh.id}`),
    );
    expect(resource.DependsOn).toContain(authorizer.id);
    expect(authorizer.resource.DependsOn).toContainEqual(expect.stringContaining('DefaultPolicy'));
  });
});

test('the loopback network is refused', async () => {
  await expect(synthesise({ network: 'loopback' })).rejects.toThrow(/^roost: network: "loopback".*\n$/);
});
